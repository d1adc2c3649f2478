"""Any network as a case, with a note on everything that a case cannot hold."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tieswitch.formats.matpower import case as mp
from tieswitch.formats.matpower.case import Case
from tieswitch.formats.matpower.to_network import implied_kind
from tieswitch.formats.matpower.unmodelled import emergency_percent
from tieswitch.formats.shared.bus_branch import at_buses, in_series, leg_kva, renumbered, whole_numbers
from tieswitch.formats.shared.fault_data import fault_data_in, left_out
from tieswitch.formats.shared.file_limits import joined, switch_kv, with_devices_as_locks
from tieswitch.network.columns import Bools, Complexes, Floats, Ints, Table, Texts, any_given
from tieswitch.network.elements import End, Injections, Kind
from tieswitch.network.model import Network

_BASE_MVA = 100.0
# MATPOWER divides by every impedance. This one drops 1e-7 p.u. at 10 MVA, and leaves its Newton method the digits
# that it needs.
_LEAST_X_PU = 1e-6
T = TypeVar("T", bound=Table)


def _table(rows: int, columns: int, given: dict[int, Any]) -> Floats:
    table = np.zeros((rows, columns), order="F")
    for column, values in given.items():
        table[:, column] = values
    return table


def _parts_kva(elements: Injections) -> Complexes:
    """The power without its constant-impedance part, and that part, as two rows."""
    impedance = elements.p_kw * elements.p_impedance_fraction + 1j * elements.q_kvar * elements.q_impedance_fraction
    return np.array([elements.p_kw + 1j * elements.q_kvar - impedance, impedance], dtype=complex)


class NewCase:
    """Making one gives the `case`, and `notes` on what it cannot hold."""

    def __init__(self, given: Network) -> None:
        given, self.notes = with_devices_as_locks(given)
        self.network = network = with_end_switches_as_branches(given)
        self.case = Case({"version": "2", "baseMVA": np.array([[_BASE_MVA]])})
        if added := len(network.branches) - len(given.branches):
            self.notes.append(
                f"{added:,} switches at branch ends become branches of their own, each with an extra bus, "
                "so that a branch open at one end still draws its charging current"
            )
        self.numbers = self._bus_numbers(len(given.buses))
        switches, count = network.switches, len(network.branches)
        closed, operable = in_series(switches, count)
        branch, legs_kva = self._branch(closed)
        self.case.fields |= {"bus": self._bus(legs_kva), "gen": self._gen(), "branch": branch}
        self._extensions(operable)
        self._names()

    def _bus_numbers(self, own: int) -> Ints:
        ids = self.network.buses.id
        numbers = whole_numbers(ids[:own])
        if numbers is None or numbers.min() < 0 or numbers.max() > 1e14:
            numbers = np.arange(own)
        numbers = numbers + int(numbers.min() == 0)
        self.notes += renumbered("buses", ids[:own], numbers)
        return np.concatenate([numbers, numbers.max() + 1 + np.arange(len(ids) - own)])

    def _bus(self, legs_kva: Complexes) -> Floats:
        network = self.network
        buses, loads, generators, shunts = network.buses, network.loads, network.generators, network.shunts
        count = len(buses)
        demand_kva, impedance_kva = _parts_kva(loads)
        demand_mva = at_buses(loads.bus, demand_kva, count) / 1e3
        shunt_mva = (
            legs_kva
            + at_buses(shunts.bus, shunts.p_kw + 1j * shunts.q_kvar, count)
            + at_buses(loads.bus, impedance_kva, count)
            - at_buses(generators.bus, _parts_kva(generators)[1], count)
        ) / 1e3
        if any(each.p_current_fraction.any() or each.q_current_fraction.any() for each in (loads, generators)):
            self.notes.append("constant-current loads and generation become constant power")
        table = _table(
            count,
            mp.VMIN + 1,
            {mp.BUS_I: self.numbers, mp.BUS_TYPE: mp.PQ, mp.BUS_AREA: 1, mp.VM: 1, mp.BASE_KV: buses.kv, mp.ZONE: 1}
            | {mp.PD: demand_mva.real, mp.QD: demand_mva.imag, mp.GS: shunt_mva.real, mp.BS: -shunt_mva.imag}
            | {mp.VMAX: np.fmin(buses.v_max_pu, np.inf), mp.VMIN: np.fmax(buses.v_min_pu, 0)},
        )
        holding = ~np.isnan(generators.v_set_pu)
        for at, type, v_pu in (
            (generators.bus[holding], mp.PV, generators.v_set_pu[holding]),
            (network.sources.bus, mp.REF, network.sources.v_pu),
        ):
            table[at, mp.BUS_TYPE], table[at, mp.VM] = type, v_pu
        table[network.sources.bus, mp.VA] = network.sources.angle_deg
        self.v_pu = table[:, mp.VM]
        return table

    def _gen(self) -> Floats:
        sources, generators = self.network.sources, self.network.generators
        at = np.concatenate([sources.bus, generators.bus])
        mva = np.concatenate([np.zeros(len(sources)), _parts_kva(generators)[0] / 1e3])
        free_p = np.arange(len(at)) < len(sources)
        free_q = np.concatenate([np.ones(len(sources), dtype=bool), ~np.isnan(generators.v_set_pu)])
        table = _table(
            len(at),
            21,
            {mp.GEN_BUS: self.numbers[at], mp.PG: mva.real, mp.QG: mva.imag, mp.VG: self.v_pu[at]}
            | {mp.PMAX: np.where(free_p, np.inf, mva.real), mp.PMIN: np.where(free_p, -np.inf, mva.real)}
            | {mp.QMAX: np.where(free_q, np.inf, mva.imag), mp.QMIN: np.where(free_q, -np.inf, mva.imag)}
            | {mp.MBASE: _BASE_MVA, mp.GEN_STATUS: 1},
        )
        if any_given(sources.max_s_kva):
            self.notes.append("a source's limit on apparent power becomes limits on P and on Q, which allow more")
        for lower, upper, low, high in (
            (mp.PMIN, mp.PMAX, sources.min_p_kw, sources.max_p_kw),
            (mp.QMIN, mp.QMAX, sources.min_q_kvar, sources.max_q_kvar),
        ):
            table[: len(sources), lower] = np.fmax(np.fmax(low, -sources.max_s_kva), -np.inf) / 1e3
            table[: len(sources), upper] = np.fmin(np.fmin(high, sources.max_s_kva), np.inf) / 1e3
        return table

    def _branch(self, closed: Bools) -> tuple[Floats, Complexes]:
        """The branch table, and what is left of the shunt legs for the buses to take."""
        branches, switches, kv = self.network.branches, self.network.switches, self.network.buses.kv
        start, end = branches.from_bus, branches.to_bus
        base_ohm = kv[end] ** 2 / _BASE_MVA
        ideal = (branches.r_ohm == 0) & (branches.x_ohm == 0)
        if ideal.any():
            self.notes.append(f"{ideal.sum():,} branches with no impedance get a reactance of {_LEAST_X_PU:g} p.u.")

        from_kva, to_kva = leg_kva(self.network)
        half_kva = 1j * np.where(np.abs(from_kva.imag) < np.abs(to_kva.imag), from_kva.imag, to_kva.imag)
        from_kva, to_kva = from_kva - half_kva, to_kva - half_kva
        if from_kva.any() or to_kva.any():
            self.notes.append(
                "iron losses and unequal shunt legs of closed branches become bus shunts: the flow is the same, "
                f"but about {(from_kva + to_kva).real[closed].sum():.4g} kW no longer counts as losses"
            )
        legs_kva = at_buses(start, from_kva / branches.ratio**2 * closed, len(kv))
        legs_kva += at_buses(end, to_kva * closed, len(kv))

        from_mva, to_mva = (
            math.sqrt(3) * amperes * kv[at] / 1e3
            for amperes, at in ((branches.rating_from_a, start), (branches.rating_to_a, end))
        )
        mva = np.fmin(from_mva, to_mva)
        if (np.fmax(from_mva, to_mva) > mva * (1 + 1e-9)).any():
            self.notes.append("where the two ends of a branch are rated differently, rateA is the lower rating")
        if (branches.max_loading_percent[~np.isnan(mva)] != 100).any():
            self.notes.append("loading limits other than 100% are multiplied into rateA")
        rate_a, rate_c = mva * branches.max_loading_percent / 100, mva * branches.emergency_loading_percent / 100
        if any_given(switches.rating_a):
            self.notes.append("a switch's rating becomes its branch's rateA, where it is the lower")
            switch_mva = math.sqrt(3) * switches.rating_a * switch_kv(switches, branches, kv) / 1e3
            np.fmin.at(rate_a, switches.branch, switch_mva)
            np.fmin.at(rate_c, switches.branch, np.where(np.isnan(rate_c[switches.branch]), np.nan, switch_mva))
        unread = np.isnan(emergency_percent(rate_a, rate_c)) & (np.abs(rate_c - rate_a) > 0)
        self.notes += left_out(fault_data_in(self.network, but=["emergency ratings"]))
        if unread.any():
            self.notes.append("an emergency rating that is below rateA, or far above it, is not read back from rateC")
        tapped = (branches.kind == Kind.TRANSFORMER) | (branches.ratio != 1) | (branches.shift_deg != 0)
        table = _table(
            len(branches),
            mp.ANGMAX + 1,
            {mp.F_BUS: self.numbers[start], mp.T_BUS: self.numbers[end], mp.BR_STATUS: closed}
            | {mp.BR_R: branches.r_ohm / base_ohm, mp.BR_X: np.where(ideal, _LEAST_X_PU, branches.x_ohm / base_ohm)}
            | {mp.BR_B: -2e-3 * half_kva.imag / _BASE_MVA, mp.TAP: branches.ratio * tapped}
            | {mp.RATE_A: np.nan_to_num(rate_a), mp.RATE_C: np.nan_to_num(rate_c), mp.SHIFT: branches.shift_deg}
            | {mp.ANGMIN: -360, mp.ANGMAX: 360},
        )
        return table, legs_kva

    def _extensions(self, operable: Bools) -> None:
        buses, branches = self.network.buses, self.network.branches
        implied = implied_kind(
            buses.kv[branches.from_bus], buses.kv[branches.to_bus], branches.ratio, branches.shift_deg
        )
        if (branches.kind == Kind.SOURCE_IMPEDANCE).any():
            self.notes.append("source impedances become branches, whose losses other tools will count")
        placed = any_given(buses.x)
        for table, name, values, needed in (
            ("branch_extensions", "is_switch", operable, not operable.all()),
            ("branch_extensions", "tieswitch_kind", branches.kind, (branches.kind != implied).any()),
            ("bus_extensions", "x", buses.x, placed),
            ("bus_extensions", "y", buses.y, placed),
            ("bus_extensions", "tieswitch_auxiliary", buses.auxiliary, buses.auxiliary.any()),
        ):
            if needed:
                self.case.column_names.setdefault(table, []).append(name)
                so_far = self.case.fields.get(table, np.zeros((len(values), 0)))
                self.case.fields[table] = np.column_stack([so_far, values])

    def _names(self) -> None:
        """Names, or failing those the ids that the numbers in the file do not give away."""
        network = self.network
        switches, branches = network.switches, network.branches
        rows = switches.branch
        self.notes += renumbered("switches", switches.id, rows + 1)
        if len(np.unique(rows)) < len(rows):
            self.notes.append("switches on the same branch become one")
        labels = branches.id.copy()
        labels[rows] = switches.id
        names = branches.name.copy()
        names[rows] = np.where(switches.name == "", names[rows], switches.name)
        self._name("bus_name", network.buses.name, network.buses.id, self.numbers)
        self._name("branch_name", names, labels, np.arange(len(branches)))
        self._name("gen_name", np.concatenate([network.sources.name, network.generators.name]))

    def _name(self, field: str, names: Texts, ids: Texts | None = None, numbers: ArrayLike = 0) -> None:
        if ids is not None and len(ids):
            old = whole_numbers(ids)
            if old is None or np.ptp(old - np.asarray(numbers)):
                names = np.where(names == "", ids, names)
        if any(names):
            self.case.fields[field] = names[:, None]


def with_end_switches_as_branches(network: Network) -> Network:
    """The same network, with an extra bus and a branch of no impedance for each end that needs them.

    Opening a MATPOWER branch takes away its charging current too, which opening one end of a line does not.
    """
    buses, branches, switches = network.buses, network.branches, network.switches
    draws = np.abs(leg_kva(network)).sum(axis=0) > 0
    in_use = ~switches.closed | (~switches.locked & (branches.kind[switches.branch] != Kind.TRANSFORMER))
    place = 2 * switches.branch + (switches.end == End.TO)
    one_end = switches.end != End.BOTH
    places = np.unique(place[one_end & in_use & draws[switches.branch]])
    if not len(places):
        return network
    moved = one_end & np.isin(place, places)
    ends = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
    at, stubs = ends[places], len(buses) + np.arange(len(places))
    ends[places] = stubs
    owner = np.searchsorted(places, place)
    labels = np.empty(len(places), dtype=object)
    labels[owner[moved]] = switches.id[moved]
    return replace(
        network,
        buses=_extended(buses, labels, kv=buses.kv[at], x=buses.x[at], y=buses.y[at], auxiliary=True),
        branches=_extended(
            branches.replace(from_bus=ends[::2], to_bus=ends[1::2]),
            labels,
            from_bus=at,
            to_bus=stubs,
            r_ohm=0.0,
            x_ohm=0.0,
        ),
        switches=switches.replace(
            branch=np.where(moved, len(branches) + owner, switches.branch),
            end=np.where(moved, End.BOTH, switches.end),
            # Away from its transformer, a switch would no longer be locked by default.
            locked=switches.locked | (moved & (branches.kind[switches.branch] == Kind.TRANSFORMER)),
        ),
    )


def _extended(table: T, labels: Texts, **columns: ArrayLike) -> T:
    prefix = "at "
    while any(each.startswith(prefix) for each in table.id):
        prefix += "_"
    return joined(table, type(table)(id=prefix + labels, **columns))
