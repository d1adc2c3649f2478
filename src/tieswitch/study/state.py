"""One switch state and what the power flow says of it."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.limits import TOLERANCE_PU, Bounds
from tieswitch.network.model import Network, connected_ends
from tieswitch.network.topology import Forest, Graph
from tieswitch.powerflow.flow import Flow


@dataclass(frozen=True)
class Violation:
    """A limit that is not met. `value` and `limit` are in per unit for a bus and in percent for a branch."""

    kind: Literal["undervoltage", "overvoltage", "overload"]
    element: str
    value: float
    limit: float


@dataclass(frozen=True)
class Feeder:
    """A line that leaves a source or a substation busbar."""

    branch: str
    current_a: float
    bus_count: int


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """Arrays go by the rows of the network's buses and branches.

    The state that a network starts in may have no power-flow solution. Its figures are then `None`, and asking for
    an array raises `ConvergenceError`.
    """

    network: Network
    losses_kw: float | None
    """Of lines and transformers, iron losses included, by the AC power flow."""
    _graph: Graph
    _bounds: Bounds
    _flow: Flow | None
    linear_losses_kw: float | None = field(default=None, kw_only=True)
    """The linear model's own estimate, when voltages and currents are that model's."""

    @property
    def open(self) -> tuple[str, ...]:
        return self.network.open

    @property
    def _solved(self) -> Flow:
        if self._flow is None:
            raise ConvergenceError("the power flow of this state did not converge")
        return self._flow

    @cached_property
    def v_pu(self) -> Floats:
        """NaN where unsupplied."""
        return _frozen(np.where(self._solved.v_pu[0] > 0, self._solved.v_pu[0], np.nan))

    @cached_property
    def angle_deg(self) -> Floats:
        return _frozen(np.angle(self._solved.v[0], deg=True) + 0 * self.v_pu)

    @cached_property
    def current_a(self) -> Floats:
        """The larger of a branch's two ends'."""
        return _frozen(self._end_current_a.reshape(-1, 2).max(axis=1))

    @property
    def _end_current_a(self) -> Floats:
        return np.abs(self._solved.current[0]) * self._solved.circuit.base_a

    @cached_property
    def loading_percent(self) -> Floats:
        """NaN on a branch with no rating."""
        return _frozen(self._solved.loading_percent[0])

    @cached_property
    def branch_losses_kw(self) -> Floats:
        return _frozen(self._solved.branch_losses_kw[0])

    def _extreme(self, name: str, pick: np.ufunc) -> float | None:
        if self._flow is None:
            return None
        values = getattr(self, name)
        extreme = pick.reduce(values[~self.network.buses.auxiliary] if name == "v_pu" else values, initial=np.nan)
        return None if np.isnan(extreme) else float(extreme)

    @property
    def v_min_pu(self) -> float | None:
        return self._extreme("v_pu", np.fmin)

    @property
    def v_max_pu(self) -> float | None:
        return self._extreme("v_pu", np.fmax)

    @property
    def max_loading_percent(self) -> float | None:
        """None if no branch has a rating."""
        return self._extreme("loading_percent", np.fmax)

    @cached_property
    def _violating(self) -> list[tuple[Any, Ints, Floats, Floats]]:
        """For each kind of violation: its name, the rows, worst first, and the values and limits of all rows."""
        if self._flow is None:
            return []
        bounds, found = self._bounds, []
        for kind, values, limits, beyond in (
            ("undervoltage", self.v_pu, bounds.v_min_pu, bounds.v_min_pu - self.v_pu),
            ("overvoltage", self.v_pu, bounds.v_max_pu, self.v_pu - bounds.v_max_pu),
            (
                "overload",
                self.loading_percent,
                bounds.max_loading_percent,
                self.loading_percent / bounds.max_loading_percent - 1,
            ),
        ):
            rows = np.flatnonzero(beyond > TOLERANCE_PU)
            found.append((kind, rows[np.argsort(-beyond[rows], kind="stable")], values, limits))
        return found

    @property
    def within_limits(self) -> bool:
        return self._flow is not None and not any(len(rows) for _, rows, _, _ in self._violating)

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        ids = {"overload": self.network.branches.id}
        return tuple(
            Violation(kind, ids.get(kind, self.network.buses.id)[row], float(values[row]), float(limits[row]))
            for kind, rows, values, limits in self._violating
            for row in rows
        )

    @cached_property
    def _forest(self) -> Forest:
        return self._graph.forest(connected_ends(self.network) == End.BOTH)

    @cached_property
    def unsupplied(self) -> tuple[str, ...]:
        """Ids of the buses with no path to a source."""
        return tuple(self.network.buses.id[~self._forest.supplied & ~self.network.buses.auxiliary])

    @cached_property
    def loops(self) -> int:
        """Independent loops, counting a path between two sources as one."""
        return len(self._forest.links(connected_ends(self.network) == End.BOTH))

    @cached_property
    def radial(self) -> bool:
        """No line lies on a loop. Transformers in parallel, with their couplers, count as one."""
        if not self.loops:
            return True
        live = (connected_ends(self.network) == End.BOTH) & self._forest.supplied[self._graph.from_bus]
        line = self.network.branches.kind == Kind.LINE
        taken = self._graph.join(np.concatenate([np.flatnonzero(live & ~line), np.flatnonzero(live & line)]))[0]
        return bool(taken[live & line].all())

    @cached_property
    def _feeder_head(self) -> Ints:
        """For each bus, the far half of the first line on its path from a source; -1 on busbars and if unsupplied."""
        forest, graph = self._forest, self._graph
        by_line = forest.fed[self.network.branches.kind[forest.via[forest.fed] >> 1] == Kind.LINE]
        label = np.full(graph.bus_count, -1)
        label[by_line] = 0
        first = by_line[forest.inherited(label)[graph.bus_at[forest.via[by_line] ^ 1]] < 0]
        label[:] = -1
        label[first] = forest.via[first]
        return forest.inherited(label)

    @cached_property
    def feeders(self) -> tuple[Feeder, ...]:
        if self._flow is None:
            return ()
        heads, counts = np.unique(self._feeder_head[self._feeder_head >= 0], return_counts=True)
        ids, currents = self.network.branches.id[heads >> 1], self._end_current_a[heads ^ 1]
        return tuple(map(Feeder, ids, currents.tolist(), counts.tolist()))

    def _columns(self, table: Literal["buses", "branches"]) -> dict[str, Any]:
        buses, branches = self.network.buses, self.network.branches
        if table == "buses":
            feeder = np.append(branches.id, None)[self._feeder_head >> 1]  # type: ignore[arg-type]
            columns = {
                "id": buses.id,
                "name": buses.name,
                "v_pu": self.v_pu,
                "angle_deg": self.angle_deg,
                "feeder": feeder,
            }
            return {name: values[~buses.auxiliary] for name, values in columns.items()}
        power = (self._solved.v[0, branches.from_bus] * self._solved.current[0, ::2].conj()) + 0.0
        columns = {
            "id": branches.id,
            "name": branches.name,
            "from_bus": buses.id[branches.from_bus],
            "to_bus": buses.id[branches.to_bus],
            "closed": self._solved.ends == End.BOTH,
            "p_from_kw": power.real,
            "q_from_kvar": power.imag,
            "current_a": self.current_a,
            "loading_percent": self.loading_percent,
            "losses_kw": self.branch_losses_kw,
        }
        return {name: values[branches.kind != Kind.SOURCE_IMPEDANCE] for name, values in columns.items()}

    def _records(self, table: Literal["buses", "branches"]) -> list[dict[str, Any]]:
        columns = self._columns(table)
        lists = [np.where(values == values, values, None).tolist() for values in columns.values()]  # NaN is not JSON
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """Plain data for JSON; with `details`, every bus and branch too."""
        summary = {
            "open": list(self.open),
            "losses_kw": self.losses_kw,
            "v_min_pu": self.v_min_pu,
            "v_max_pu": self.v_max_pu,
            "max_loading_percent": self.max_loading_percent,
            "radial": self.radial,
            "loops": self.loops,
            "unsupplied": list(self.unsupplied),
            "violations": [asdict(each) for each in self.violations],
            "feeders": [asdict(each) for each in self.feeders],
        }
        if self.linear_losses_kw is not None:
            summary["linear_losses_kw"] = self.linear_losses_kw
        if details:
            summary |= {"buses": self._records("buses"), "branches": self._records("branches")}
        return summary

    def __repr__(self) -> str:
        if self._flow is None:
            return f"<State: {len(self.open):,} open, no power-flow solution>"
        figures = f"losses {self.losses_kw:,.3f} kW, lowest voltage {self.v_min_pu:.4f} p.u."
        return f"<State: {len(self.open):,} open, {figures}>"
