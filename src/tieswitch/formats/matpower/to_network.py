"""What a case means, following MATPOWER's own power flow."""

import math

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.matpower import case as mp
from tieswitch.formats.matpower.case import Case, Column
from tieswitch.formats.matpower.unmodelled import check_unmodelled, emergency_percent, source_limits, unhonoured
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.formats.shared.file_limits import joined, open_without_switch, without_pinned_voltages
from tieswitch.network.columns import Bools, Floats, Ints, Texts, is_first
from tieswitch.network.elements import Branches, Buses, Generators, Kind, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network
from tieswitch.network.validation import ElementError

# The columns that are read.
_USED = {
    "bus": (mp.BUS_I, mp.BUS_TYPE, mp.PD, mp.QD, mp.GS, mp.BS, mp.VA, mp.BASE_KV, mp.VMAX, mp.VMIN),
    "gen": (mp.GEN_BUS, mp.PG, mp.QG, mp.VG, mp.GEN_STATUS),
    "branch": (mp.F_BUS, mp.T_BUS, mp.BR_R, mp.BR_X, mp.BR_B, mp.RATE_A, mp.TAP, mp.SHIFT, mp.BR_STATUS),
}


def to_network(case: Case, all_lines: bool = False) -> Network:
    with np.errstate(all="ignore"):  # validation names whatever overflows
        return without_pinned_voltages(_Reader(case).network(all_lines))


def implied_kind(from_kv: Floats, to_kv: Floats, ratio: Floats, shift_deg: Floats) -> Ints:
    """MATPOWER has no column that tells a transformer from a line."""
    transformer = ~np.isclose(from_kv, to_kv, rtol=1e-9, atol=0) | (ratio != 1) | (shift_deg != 0)
    return np.where(transformer, Kind.TRANSFORMER, Kind.LINE)


def _rating_kva(mva: Floats) -> Floats:
    return np.where((mva == 0) | (mva == np.inf), np.nan, 1e3 * mva)


class _Reader:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.bus, self.gen, self.branch = (self._table(table) for table in ("bus", "gen", "branch"))
        base = case.matrix("baseMVA", 1)
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError("mpc.baseMVA must be one positive number")
        self.base_mva: float = base.item()
        self.notes = check_unmodelled(case)
        self.places: dict[str, tuple[str, Ints]] = {}
        """For each kind of element, the table and rows that it came from."""

        numbers, types = self.bus[:, mp.BUS_I], self.bus[:, mp.BUS_TYPE]
        if not len(numbers):
            raise InputError("mpc.bus has no rows")
        whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
        self._refuse("bus", ~whole, "the bus number {:.15g} is not a positive whole number", numbers)
        self._refuse("bus", ~np.isin(types, (1, 2, 3, 4)), "the bus type is {:g}, not 1, 2, 3 or 4", types)
        self.order = np.argsort(numbers, kind="stable")
        self._refuse("bus", ~is_first(numbers), "the bus number {:.15g} is used more than once", numbers)
        self.live = types != mp.NONE
        self.model_row = np.cumsum(self.live) - 1
        if len(lost := np.flatnonzero(~self.live & self.bus[:, mp.PD : mp.QD + 1].any(axis=1))):
            self.notes.append(f"bus {self._listed(lost)} has type 4 (isolated), so as in MATPOWER its load is left out")

    def network(self, all_lines: bool) -> Network:
        buses = self._buses()
        branches, branch_rows = self._branches(buses)
        switches = self._switches(branches, branch_rows, all_lines)
        branches, switches, switch_rows = self._with_switch_table(buses, branches, switches)
        sources, generators = self._generation()
        holding = self.places["generator"][1][~np.isnan(generators.v_set_pu)]
        self.notes += unhonoured(self.case, branch_rows, self.places["source"][1], holding)
        rows = np.flatnonzero(self.live)
        p_kw, q_kvar, shunt_kw, capacitor_kvar = 1e3 * self.bus[rows, mp.PD : mp.BS + 1].T
        loaded = np.flatnonzero((p_kw != 0) | (q_kvar != 0))
        shunted = np.flatnonzero((shunt_kw != 0) | (capacitor_kvar != 0))
        self.places |= {"bus": ("bus", rows), "load": ("bus", rows[loaded]), "shunt": ("bus", rows[shunted])}
        try:
            return Network(
                buses=buses,
                branches=branches,
                switches=switches,
                sources=sources,
                generators=generators,
                loads=Loads(id=buses.id[loaded], bus=loaded, p_kw=p_kw[loaded], q_kvar=q_kvar[loaded]),
                shunts=Shunts(
                    id=buses.id[shunted], bus=shunted, p_kw=shunt_kw[shunted], q_kvar=-capacitor_kvar[shunted]
                ),
                notes=tuple(self.notes),
            )
        except ElementError as error:
            table, rows = self.places[error.element]
            if error.row >= len(rows):
                raise self.case.error("switch", switch_rows[error.row - len(rows)], str(error)) from error
            raise self.case.error(table, rows[error.row], str(error)) from error

    def _buses(self) -> Buses:
        live = self.live
        kv, v_max, v_min = (self.bus[:, column] for column in (mp.BASE_KV, mp.VMAX, mp.VMIN))
        self._refuse("bus", live & (kv < 0), "baseKV is negative ({:g})", kv)
        if (unknown := live & (kv == 0)).any():
            kv = self._from_neighbours(kv) if kv[live].any() else kv
            assumed = listed([f"{level:g}" for level in np.unique(np.where(kv == 0, 1.0, kv)[unknown])])
            self.notes.append(
                f"baseKV is 0, so {assumed} kV is assumed there; "
                "losses and per-unit voltages do not depend on it, amperes do"
            )
        return Buses(
            id=self.bus[live, mp.BUS_I].astype(np.int64),
            name=self._names("bus", live),
            kv=np.where(kv == 0, 1.0, kv)[live],
            v_min_pu=np.where(v_min > 0, v_min, np.nan)[live],
            v_max_pu=np.where((v_max != 0) & (v_max < np.inf), v_max, np.nan)[live],
            x=self._extension("bus", "x", np.nan)[live],
            y=self._extension("bus", "y", np.nan)[live],
            auxiliary=self._extension("bus", "tieswitch_auxiliary", 0)[live] == 1,
        )

    def _from_neighbours(self, kv: Floats) -> Floats:
        """Fill gaps in `kv` along lines, or each line to such a bus would pass for a transformer, and be locked."""
        lines = np.isin(self.branch[:, mp.TAP], (0, 1)) & (self.branch[:, mp.SHIFT] == 0)
        start, end = (self._bus_rows("branch", self.branch[:, column])[lines] for column in (mp.F_BUS, mp.T_BUS))
        inside = (kv[start] == 0) & (kv[end] == 0)
        gap, nearby_kv = islands(len(kv), start[inside], end[inside]), np.zeros(len(kv))
        np.maximum.at(nearby_kv, gap[np.append(start, end)], kv[np.append(end, start)])
        return np.where(kv == 0, nearby_kv[gap], kv)

    def _branches(self, buses: Buses) -> tuple[Branches, Ints]:
        """The branches, and their rows in the case."""
        start, end = (self._bus_rows("branch", self.branch[:, column]) for column in (mp.F_BUS, mp.T_BUS))
        rows = np.flatnonzero(self.live[start] & self.live[end])
        self.places["branch"] = self.places["switch"] = ("branch", rows)
        start, end = self.model_row[start[rows]], self.model_row[end[rows]]
        r, x, b, mva, _, rate_c, ratio, shift_deg = self.branch[rows, mp.BR_R : mp.SHIFT + 1].T
        ratio = np.where(ratio == 0, 1.0, ratio)
        kva = _rating_kva(mva)
        base_ohm = buses.kv[end] ** 2 / self.base_mva
        stated = self._extension("branch", "tieswitch_kind", Kind.LINE)
        self._refuse("branch", ~np.isin(stated, list(Kind)), "tieswitch_kind cannot be {:g}", stated)
        implied = implied_kind(buses.kv[start], buses.kv[end], ratio, shift_deg)
        branches = Branches(
            id=rows + 1,
            name=self._names("branch", rows),
            from_bus=start,
            to_bus=end,
            kind=np.where(stated[rows] == Kind.LINE, implied, stated[rows]),
            r_ohm=r * base_ohm,
            x_ohm=x * base_ohm,
            b_from_us=b / base_ohm * 5e5,
            b_to_us=b / base_ohm * 5e5,
            ratio=ratio,
            shift_deg=shift_deg,
            rating_from_a=kva / (math.sqrt(3) * buses.kv[start]),
            rating_to_a=kva / (math.sqrt(3) * buses.kv[end]),
            emergency_loading_percent=emergency_percent(mva, rate_c),
        )
        return branches, rows

    def _switches(self, branches: Branches, rows: Ints, all_lines: bool) -> Switches:
        """One for each branch, locked where the case says that the branch has none."""
        states = zip(self.case.state_columns(), ("status", "z_branch_start"), strict=False)
        closed = np.logical_and.reduce([self._flags(column, name) for column, name in states])
        marks, is_line = self.case.extension("branch", "is_switch"), branches.kind == Kind.LINE
        listed_apart = self.case.switch_column("state") is not None
        operable = self._flags(marks, "is_switch")[rows] if marks else np.full(len(rows), not listed_apart)
        if all_lines:
            operable |= is_line
        elif listed_apart and not marks and is_line.any():
            self.notes.append("only the switches of mpc.switch are operated; --all-lines lets every line be opened too")
        self.notes += open_without_switch(branches.id[is_line & ~operable & ~closed[rows]])
        return Switches(
            id=branches.id,
            name=branches.name if any(branches.name) else "",
            branch=np.arange(len(rows)),
            closed=closed[rows],
            locked=~operable,
        )

    def _with_switch_table(
        self, buses: Buses, branches: Branches, switches: Switches
    ) -> tuple[Branches, Switches, Ints]:
        """With a coupler and its switch for each row in service of PowerModels' `mpc.switch`; and those rows."""
        case = self.case
        f_bus, t_bus, state, status = map(case.switch_column, ("f_bus", "t_bus", "state", "status"))
        rating = case.switch_column("thermal_rating")
        if not (f_bus and t_bus and state):
            return branches, switches, np.zeros(0, dtype=np.int64)
        start, end = (self._bus_rows("switch", case.numbers(column)) for column in (f_bus, t_bus))
        rows = np.flatnonzero(self.live[start] & self.live[end] & (self._flags(status, "status") if status else True))
        start, end, closed = self.model_row[start[rows]], self.model_row[end[rows]], self._flags(state, "state")[rows]
        ids = [f"{mp.SWITCH_PREFIX}{row + 1}" for row in rows.tolist()]
        mva = case.numbers(rating)[rows] if rating else np.zeros(len(rows))
        rating_a = _rating_kva(mva) / math.sqrt(3) / np.minimum(buses.kv[start], buses.kv[end])
        couplers = Branches(id=ids, from_bus=start, to_bus=end, kind=Kind.COUPLER, r_ohm=0.0, x_ohm=0.0)
        added = Switches(id=ids, branch=len(branches) + np.arange(len(rows)), closed=closed, rating_a=rating_a)
        return joined(branches, couplers), joined(switches, added), rows

    def _generation(self) -> tuple[Sources, Generators]:
        at = self._bus_rows("gen", self.gen[:, mp.GEN_BUS])
        on = np.flatnonzero((self.gen[:, mp.GEN_STATUS] > 0) & self.live[at])
        at = at[on]
        types = self._bus_types(at)[at]
        v_pu = np.full(len(self.bus), np.nan)
        v_pu[at] = self.gen[on, mp.VG]  # the last generator on a bus sets its voltage
        if (differs := (types != mp.PQ) & (np.abs(v_pu[at] - self.gen[on, mp.VG]) > 1e-9)).any():
            self.notes.append(f"the generators at bus {self._listed(at[differs])} differ in Vg; the last one's is used")
        slack = is_first(at) & (types == mp.REF)  # the first generator on a bus takes up the balance
        vm_pu = self.bus[at, mp.VM]
        if (ignored := slack & (v_pu[at] == 1) & (np.abs(vm_pu - 1) > 1e-3)).any():
            self.notes.append(f"as in MATPOWER, bus {self._listed(at[ignored])} is held at Vg (1 p.u.), not at its Vm")
        self.places |= {"source": ("gen", on[slack]), "generator": ("gen", on[~slack])}
        sources = Sources(
            id=on[slack] + 1,
            name=self._names("gen", on[slack]),
            bus=self.model_row[at[slack]],
            v_pu=v_pu[at[slack]],
            angle_deg=self.bus[at[slack], mp.VA],
            **source_limits(self.gen[on], at, slack),
        )
        return sources, Generators(
            id=on[~slack] + 1,
            name=self._names("gen", on[~slack]),
            bus=self.model_row[at[~slack]],
            p_kw=1e3 * self.gen[on[~slack], mp.PG],
            q_kvar=1e3 * self.gen[on[~slack], mp.QG],
            v_set_pu=np.where(types == mp.PV, v_pu[at], np.nan)[~slack],
        )

    def _bus_types(self, generating: Ints) -> Floats:
        """The types as MATPOWER's `bustypes` amends them."""
        stated = self.bus[:, mp.BUS_TYPE]
        types = np.full(len(stated), float(mp.PQ))
        types[generating] = stated[generating]
        if not (types != mp.PQ).any():
            raise InputError("the network has no source: no bus of type 3 has a generator in service in mpc.gen")
        if len(idle := np.flatnonzero((stated == mp.REF) & (types != mp.REF))):
            self.notes.append(
                f"bus {self._listed(idle)} has type 3 but no generator in service, so as in MATPOWER it is not a source"
            )
        if not (types == mp.REF).any():
            first = np.flatnonzero(types == mp.PV)[:1]
            types[first] = mp.REF
            self.notes.append(f"there is no slack bus, so as in MATPOWER bus {self._listed(first)} is the source")
        return types

    def _table(self, table: str) -> Floats:
        matrix = self.case.matrix(table, max(_USED[table]) + 1)
        for column in _USED[table]:
            name = mp.HEADINGS[table].split()[column]
            self._refuse(table, np.isnan(matrix[:, column]), name + " is not a number", matrix[:, column])
        return matrix

    def _refuse(self, table: str, bad: Bools, cause: str, values: Floats) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise self.case.error(table, row, cause.format(values[row]))

    def _bus_rows(self, table: str, numbers: Floats) -> Ints:
        known = self.bus[self.order, mp.BUS_I]
        found = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
        self._refuse(table, known[found] != numbers, "there is no bus {:.15g} in mpc.bus", numbers)
        return self.order[found]

    def _listed(self, rows: Ints) -> str:
        return listed(np.unique(self.bus[rows, mp.BUS_I]).astype(np.int64).tolist())

    def _flags(self, column: Column, name: str) -> Bools:
        values = self.case.numbers(column)
        self._refuse(column.table, (values != 0) & (values != 1), name + " is {:g}, not 0 or 1", values)
        return np.asarray(values == 1)

    def _extension(self, table: str, name: str, default: float) -> Floats:
        column = self.case.extension(table, name)
        rows = len(self.bus if table == "bus" else self.branch)
        return self.case.numbers(column) if column else np.full(rows, float(default))

    def _names(self, table: str, rows: Ints | Bools) -> Texts | str:
        names = self.case.fields.get(f"{table}_name")
        if not isinstance(names, np.ndarray) or names.dtype != object:
            return ""
        if sorted(names.shape) != sorted((1, len(self.case.fields[table]))):
            note = f"mpc.{table}_name does not have one name for each row of mpc.{table}, and is not used"
            self.notes += [note] * (note not in self.notes)
            return ""
        return np.array([str(name).strip() for name in names.ravel()[rows]], dtype=object)
