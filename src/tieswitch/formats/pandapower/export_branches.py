"""Writing branches and their switches as lines, transformers and bus-bus switches."""

from math import nan, pi, sqrt
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.document import LOCKED, OPERATES_WITH, TRUE_LENGTH
from tieswitch.formats.pandapower.export import Export
from tieswitch.formats.pandapower.switches import TYPES
from tieswitch.formats.shared.fault_data import FAULT_COLUMNS
from tieswitch.formats.shared.frame import Phasors, cells
from tieswitch.network.columns import Bools, Bytes, Floats, Ints, Texts, any_given
from tieswitch.network.elements import Branches, Device, End, Kind

_LEAST_X_OVER_R = 1e-6  # runpp starts from a DC flow, which divides by the reactance


def _types(devices: Bytes) -> Texts:
    return cells(map(TYPES.get, devices.tolist()))


class BranchExport:
    """Chooses an element for each branch, and writes it."""

    def __init__(self, export: Export) -> None:
        self.export, self.network = export, export.network
        self.pi = pi = export.sections
        branches, switches = self.network.branches, self.network.switches
        self.switch_count = np.bincount(switches.branch, minlength=len(branches))
        plain = pi.level & (branches.kind != Kind.TRANSFORMER)
        like_switch = (branches.kind == Kind.COUPLER) & np.isclose(branches.r_ohm, 2 * branches.x_ohm, 1e-12, 0)
        self.coupler = (pi.untapped & pi.ideal) | (plain & like_switch)
        self.impedance = (branches.kind == Kind.SOURCE_IMPEDANCE) & pi.untapped & ~self.coupler
        self.line = plain & ~self.coupler & ~self.impedance
        self.trafo = ~(self.coupler | self.impedance | self.line)
        self.z_ohm = pi.z_ohm.copy()
        resistive = (pi.z_ohm.imag == 0) & ~self.coupler
        self.z_ohm[resistive] += 1j * _LEAST_X_OVER_R * np.abs(pi.z_ohm.real[resistive])
        padded = resistive | (pi.ideal & self.trafo)
        export.note("branch", branches.id[padded], "runpp needs a reactance, so a tiny one is added")
        self._fit_t_sections()
        self.holds_legs = ~pi.has_legs | self.impedance | (self.line & pi.symmetric) | (self.trafo & self.t_fits)
        self.ends = {End.FROM: branches.from_bus.copy(), End.TO: branches.to_bus.copy()}

    def write(self) -> None:
        """Add every branch and switch."""
        branches, switches = self.network.branches, self.network.switches
        by_service = not self.coupler.any() and self.holds_legs.all()
        by_service &= not len(switches) or (
            np.array_equal(self.switch_count, self.line) and (switches.end == End.BOTH).all()
        )
        by_service &= not switches.device.any() and np.isnan(switches.rating_a).all()  # a line has no place for these
        outside = ~self.holds_legs | self.impedance | (self.coupler & (self.switch_count > 1))
        self._add_outer_switches(outside[switches.branch])
        element = np.zeros(len(branches), dtype=np.int64)
        element[self.line] = self._add_lines(bool(by_service))
        element[self.trafo] = self._add_trafos()
        self._add_impedances()
        self._add_couplers(outside)
        if not by_service:
            self._add_end_switches(~(outside | self.coupler)[switches.branch], element)
        self._add_stubs()
        kinds = np.select(
            [self.coupler, self.impedance, self.line], [Kind.COUPLER, Kind.SOURCE_IMPEDANCE, Kind.LINE], 1
        )
        for kind, name in ((Kind.LINE, "line"), (Kind.TRANSFORMER, "transformer"), (Kind.COUPLER, "bus-bus switch")):
            self.export.note(
                "branch",
                branches.id[(kinds == kind) & (branches.kind != kind)],
                f"written as a {name}, the one element that fits; this can change what is locked by default",
            )

    def _fit_t_sections(self) -> None:
        """The T sections equal to the pi sections. pandapower's has an inductive leg between two arms."""
        y_from, y_to = self.pi.y_from_s, self.pi.y_to_s
        y_s = y_from + y_to + self.z_ohm * y_from * y_to
        arm, arms = self.z_ohm * y_to / y_s, self.z_ohm * (y_from + y_to) / y_s
        shares = [np.where(self.pi.symmetric, 0.5, part(arm) / part(arms)) for part in (np.real, np.imag)]
        # Purely resistive legs leave a trace of capacitance, which moves no voltage by more than 1e-8 p.u.
        inductive = y_s.imag <= np.minimum(1e-3 * np.abs(y_s), 1e-8 / np.abs(self.z_ohm))
        y_s.imag = np.minimum(y_s.imag, 0)
        self.t_fits = inductive & (y_from != 0) & (y_to != 0) & np.isfinite(arms)
        self.t_fits &= (np.abs(shares) < 1e3).all(axis=0) & (np.abs(arms.imag) > _LEAST_X_OVER_R / 2 * np.abs(arms))
        self.t_z_ohm, self.t_y_s = np.where(self.t_fits, arms, self.z_ohm), np.where(self.t_fits, y_s, 0)
        self.t_shares = np.where(self.t_fits, shares, 0.5)

    def _by_branch(self, column: str, default: Any) -> Any:
        """A column of the switches, for the branches that have just one."""
        switches = self.network.switches
        values = np.array(np.broadcast_to(default, len(self.line)))
        alone = self.switch_count[switches.branch] == 1
        values[switches.branch[alone]] = getattr(switches, column)[alone]
        return values

    def _line_columns(self, z_ohm: Phasors, y_s: Phasors, length_km: Floats | float) -> dict[str, Any]:
        """Of a line with this series impedance and whole shunt admittance."""
        z_ohm, y_s = z_ohm / length_km, y_s / length_km
        shunt = {"g_us_per_km": y_s.real * 1e6, "c_nf_per_km": y_s.imag * 1e9 / (2 * pi * self.network.frequency_hz)}
        return {"length_km": length_km, "r_ohm_per_km": z_ohm.real, "x_ohm_per_km": z_ohm.imag, **shunt}

    def _add_lines(self, by_service: bool) -> Ints:
        branches = self.network.branches
        y_s = np.where(self.holds_legs, 2 * self.pi.y_to_s, 0)
        states = {
            "id": self._by_branch("id", branches.id),
            "in_service": self._by_branch("closed", True),
            LOCKED: self._by_branch("locked", True),
            "remote": self._by_branch("remote", False),
        }
        length_km = np.where(branches.length_km > 0, branches.length_km, 1.0)
        uneven = np.abs(branches.rating_from_a / branches.rating_to_a - 1) > 1e-9
        self.export.note("branch", branches.id[uneven & ~self.trafo], "the lower of its two ratings is written")
        return self.export.add(
            "line",
            branches,
            self.line,
            from_bus=self.ends[End.FROM],
            to_bus=self.ends[End.TO],
            **self._line_columns(self.z_ohm, y_s, length_km),
            **{TRUE_LENGTH: branches.length_km if (length_km[self.line] == 1).any() else nan},
            max_i_ka=np.fmin(branches.rating_from_a, branches.rating_to_a) / 1e3,
            max_loading_percent=branches.max_loading_percent,
            **(states if by_service else {}),
        )

    def _add_trafos(self) -> Ints:
        branches, lv_kv = self.network.branches, self.pi.to_kv
        # The rated voltages carry the two ends' ratings, and a tap makes up the ratio.
        tapped_kv = branches.ratio * self.pi.from_kv
        hv_kv = lv_kv * branches.rating_to_a / branches.rating_from_a
        tapped = np.abs(tapped_kv / hv_kv - 1) > 1e-12
        hv_kv = np.where(tapped, hv_kv, tapped_kv)
        rated_mva = sqrt(3) * np.fmin(hv_kv * branches.rating_from_a, lv_kv * branches.rating_to_a) / 1e3
        sn_mva = np.nan_to_num(rated_mva, nan=1.0)
        z_percent, y_mva = self.t_z_ohm * sn_mva / lv_kv**2 * 100, self.t_y_s * lv_kv**2

        def tap(values: Any) -> Any:
            return np.where(tapped, values, None if isinstance(values, str) else nan)

        return self.export.add(
            "trafo",
            branches,
            self.trafo,
            hv_bus=self.ends[End.FROM],
            lv_bus=self.ends[End.TO],
            sn_mva=sn_mva,
            df=np.where(np.isnan(rated_mva), nan, 1.0),  # no rating: runpp then gives no loading
            vn_hv_kv=hv_kv,
            vn_lv_kv=lv_kv,
            vk_percent=np.copysign(np.abs(z_percent), z_percent.imag),
            vkr_percent=z_percent.real,
            pfe_kw=y_mva.real * 1e3,
            i0_percent=np.abs(y_mva) / sn_mva * 100,
            shift_degree=branches.shift_deg,
            leakage_resistance_ratio_hv=self.t_shares[0],
            leakage_reactance_ratio_hv=self.t_shares[1],
            tap_side=tap("hv"),
            tap_changer_type=tap("Ratio"),
            tap_neutral=tap(0),
            tap_min=tap(-1),
            tap_max=tap(1),
            tap_pos=tap(np.sign(tapped_kv - hv_kv)),
            tap_step_percent=tap(np.abs(tapped_kv / hv_kv - 1) * 100),
            max_loading_percent=branches.max_loading_percent,
        )

    def _add_impedances(self) -> None:
        base_ohm = self.pi.to_kv**2
        z_pu, y_from_pu, y_to_pu = self.z_ohm / base_ohm, self.pi.y_from_s * base_ohm, self.pi.y_to_s * base_ohm
        self.export.add(
            "impedance",
            self.network.branches,
            self.impedance,
            from_bus=self.ends[End.FROM],
            to_bus=self.ends[End.TO],
            rft_pu=z_pu.real,
            xft_pu=z_pu.imag,
            rtf_pu=z_pu.real,
            xtf_pu=z_pu.imag,
            gf_pu=y_from_pu.real,
            bf_pu=y_from_pu.imag,
            gt_pu=y_to_pu.real,
            bt_pu=y_to_pu.imag,
        )

    def _add_couplers(self, outside: Bools) -> None:
        branches = self.network.branches
        own = (self.switch_count == 1) & ~outside
        rating_a = np.fmin(branches.rating_from_a, branches.rating_to_a) * branches.max_loading_percent / 100
        self.export.add(
            "switch",
            branches,
            self.coupler,
            id=np.where(own, self._by_branch("id", branches.id), ""),
            name=np.where(branches.name == "", self._by_branch("name", branches.name), branches.name),
            bus=self.ends[End.FROM],
            element=self.ends[End.TO],
            closed=self._by_branch("closed", True) | ~own,
            z_ohm=np.where(self.pi.ideal, 0, np.abs(self.z_ohm)),
            type=_types(np.where(own, self._by_branch("device", 0), Device.UNKNOWN)),
            in_ka=np.fmin(rating_a, np.where(own, self._by_branch("rating_a", nan), nan)) / 1e3,
            emergency_loading_percent=100 * branches.emergency_loading_percent / branches.max_loading_percent,
            remote=self._by_branch("remote", False) & own,
            **{LOCKED: self._by_branch("locked", True) | ~own},
        )

    def _add_end_switches(self, which: Bools, element: Ints) -> None:
        """A switch of both ends is written as a pair where the difference shows: in the flow, or in its rating."""
        switches = self.network.switches
        branch = switches.branch
        columns = {
            "element": element[branch],
            "et": np.where(self.line[branch], "l", "t"),
            "closed": switches.closed,
            "type": _types(switches.device),
            "in_ka": switches.rating_a / 1e3,
            LOCKED: switches.locked,
        }
        from_bus, to_bus = self.ends[End.FROM][branch], self.ends[End.TO][branch]
        rows = np.full(len(switches), nan)
        rows[which] = self.export.add(
            "switch", switches, which, bus=np.where(switches.end == End.TO, to_bus, from_bus), **columns
        )
        two_currents = ~self.pi.level[branch] & ~np.isnan(switches.rating_a)
        paired = which & (switches.end == End.BOTH) & (self.pi.has_legs[branch] | two_currents)
        self.export.add("switch", switches, paired, id="", bus=to_bus, **columns, **{OPERATES_WITH: rows})

    def _add_outer_switches(self, which: Bools) -> None:
        """Switches that their element cannot carry become bus-bus switches, each to a new bus in series."""
        switches, branches = self.network.switches, self.network.branches
        for row in np.flatnonzero(which).tolist():
            branch, id = switches.branch[row], switches.id[row]
            for end, own_bus in ((End.FROM, branches.from_bus), (End.TO, branches.to_bus)):
                if switches.end[row] & end:
                    inner = self.export.add_bus_beside(own_bus[branch], f"behind switch {switches.id[row]}")
                    state = {"name": switches.name[row], "closed": switches.closed[row], LOCKED: switches.locked[row]}
                    state |= {"type": TYPES.get(switches.device[row]), "in_ka": switches.rating_a[row] / 1e3}
                    state["remote"] = switches.remote[row]
                    self.export.tables["switch"].add(1, id=id, bus=self.ends[end][branch], element=inner, **state)
                    self.ends[end][branch], id = inner, ""
        self.export.note("switch", switches.id[which], "written as bus-bus switches beside their branch")

    def _add_stubs(self) -> None:
        """A shunt leg that its element cannot hold becomes a dead-end line, so that it still counts as a loss."""
        branches = self.network.branches
        legs = (
            (End.FROM, branches.from_bus, self.pi.from_kv, self.pi.y_from_s * self.pi.to_from),
            (End.TO, branches.to_bus, self.pi.to_kv, self.pi.y_to_s),
        )
        for end, own_bus, kv, y_s in legs:
            which = ~self.holds_legs & (y_s != 0)
            name = f"{end.name.lower()} leg of branch " + branches.id[which]
            far = own_bus.copy()
            far[which] = [self.export.add_bus_beside(*each) for each in zip(own_bus[which], name, strict=True)]
            z_ohm = (1 + 1j) * np.minimum(1e-4 / np.abs(y_s), 1e-3 * kv**2)
            leg_s = 2 * y_s / (2 - z_ohm * y_s + np.sqrt(4 + (z_ohm * y_s) ** 2))  # y = leg + leg / (1 + z leg)
            columns = dict.fromkeys(FAULT_COLUMNS[Branches], nan) | self._line_columns(z_ohm, 2 * leg_s, 1.0)
            columns[TRUE_LENGTH] = 0.0 if any_given(branches.length_km) else nan
            rows = self.export.add("line", branches, which, id="", from_bus=self.ends[end], to_bus=far, **columns)
            self.export.tables["line"]["name"][rows] = name
        self.export.note(
            "branch",
            branches.id[~self.holds_legs],
            "no pandapower element has such shunt legs, so they are written as dead-end lines and miss in its loading",
        )
