"""One switch state and what the power flow says of it."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import TOLERANCE_PU, Bounds, in_words
from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network, connected_ends
from tieswitch.network.topology import Forest, Graph
from tieswitch.network.unbalanced import UnbalancedNetwork
from tieswitch.powerflow.flow import Flow
from tieswitch.states.records import as_frame, as_records, branch_columns, bus_columns
from tieswitch.states.violation import Violation
from tieswitch.timeseries.history import History, Steps, Worst, extremes


@dataclass(frozen=True)
class Feeder:
    """A line that leaves a source or a substation busbar."""

    branch: str
    """The line's id."""
    current_a: float
    """At its sending end, in amperes."""
    bus_count: int
    """How many buses it supplies."""


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """Arrays go by the rows of the network's buses and branches.

    The state that a network starts in may have no power-flow solution. Its figures are then `None`, and asking for
    an array raises `ConvergenceError`.

    With profiles, `losses_kw` is the mean over time, the extremes and violations are the worst of all steps, and
    arrays and feeders are those of the step with the highest losses.
    """

    network: Network
    """The network in this state."""
    losses_kw: float | None
    """In kW, of lines and transformers, iron losses included, by the AC power flow."""
    _graph: Graph
    _bounds: Bounds
    _flow: Flow | None
    linear_losses_kw: float | None = field(default=None, kw_only=True)
    """The linear model's own estimate, when voltages and currents are that model's."""
    ens_mwh: float | None = field(default=None, kw_only=True)
    """With `security`: the expected energy not supplied in a year, in MWh."""
    partial_outages: int | None = field(default=None, kw_only=True)
    """With `security`: how many outages leave load off that has a path."""
    yearly_cost: float | None = field(default=None, kw_only=True)
    """With `outage_price`: of the losses and the energy not supplied."""
    _history: History | None = field(default=None, kw_only=True)
    _timed: bool = field(default=False, kw_only=True)
    """There are profiles, even if a step has no solution and so there is no history."""

    @property
    def open(self) -> tuple[str, ...]:
        """Ids of the open switches."""
        return self.network.open

    @property
    def _solved(self) -> Flow:
        if self._flow is None:
            raise ConvergenceError("the power flow of this state did not converge")
        return self._flow

    @cached_property
    def v_pu(self) -> Floats:
        """By bus, the voltage in per unit; NaN where unsupplied."""
        return _frozen(np.where(self._solved.v_pu[0] > 0, self._solved.v_pu[0], np.nan))

    @cached_property
    def angle_deg(self) -> Floats:
        """By bus, the voltage's angle in degrees; NaN where unsupplied."""
        return _frozen(np.angle(self._solved.v[0], deg=True) + 0 * self.v_pu)

    @cached_property
    def current_a(self) -> Floats:
        """By branch, the larger of its two ends' currents, in amperes."""
        return _frozen(self._end_current_a.reshape(-1, 2).max(axis=1))

    @property
    def _end_current_a(self) -> Floats:
        return np.asarray(np.abs(self._solved.current[0]) * self._solved.circuit.base_a)

    @cached_property
    def loading_percent(self) -> Floats:
        """By branch, the current as a percentage of the rating; NaN if there is none."""
        return _frozen(self._solved.loading_percent[0])

    @cached_property
    def branch_losses_kw(self) -> Floats:
        """By branch, the losses in kW."""
        return _frozen(self._solved.branch_losses_kw[0])

    @property
    def served_kw(self) -> float | None:
        """For an OpenDSS circuit, what the loads draw at their voltages, in kW. With profiles, the mean."""
        if self._history is not None:
            return self._history.served_kw
        served_kw = None if self._flow is None else self._flow.served_kw
        return None if served_kw is None else float(served_kw[0])

    @property
    def losses_with_controls_kw(self) -> float | None:
        """For an OpenDSS circuit, the losses once regulators and capacitors have acted, in kW.

        None with profiles, and if they do not settle.
        """
        controlled = None if self._flow is None else self._flow.with_controls
        return None if controlled is None else float(controlled.losses_kw[0])

    @property
    def steps(self) -> Steps | None:
        """With profiles, figures for each step."""
        return None if self._history is None else self._history.steps

    @property
    def energy_loss_mwh(self) -> float | None:
        """With profiles, the losses over all steps, in MWh."""
        return None if self.steps is None else float(self.steps.losses_kw @ self.steps.hours) / 1000

    @property
    def peak_time(self) -> str | None:
        """With profiles, the step of the highest losses."""
        return None if self.steps is None else str(self.steps.time[self.steps.losses_kw.argmax()])

    @cached_property
    def _worst(self) -> dict[str, Worst]:
        """By kind of violation, each element's worst value."""
        if self._flow is None:
            return {}
        return extremes(self._flow, self._bounds) if self._history is None else self._history.worst

    def _time(self, kind: str, row: int) -> str | None:
        return None if self.steps is None else str(self.steps.time[self._worst[kind].step[row]])

    def _extreme(self, kind: str) -> tuple[float | None, str | None]:
        if kind not in self._worst or np.isnan(values := self._worst[kind].value).all():
            return None, None
        row = int(np.nanargmin(values) if kind == "undervoltage" else np.nanargmax(values))
        return float(values[row]), self._time(kind, row)

    @property
    def _highest_loading(self) -> tuple[float | None, str | None]:
        return max(map(self._extreme, ("overload", "switch_overload")), key=lambda each: each[0] or 0.0)

    @property
    def v_min_pu(self) -> float | None:
        """The lowest voltage, in per unit."""
        return self._extreme("undervoltage")[0]

    @property
    def v_max_pu(self) -> float | None:
        """The highest voltage, in per unit."""
        return self._extreme("overvoltage")[0]

    @property
    def max_loading_percent(self) -> float | None:
        """The highest loading of a branch or switch, in percent; None if none has a rating."""
        return self._highest_loading[0]

    @property
    def v_min_time(self) -> str | None:
        """With profiles, the step of the lowest voltage."""
        return self._extreme("undervoltage")[1]

    @property
    def v_max_time(self) -> str | None:
        """With profiles, the step of the highest voltage."""
        return self._extreme("overvoltage")[1]

    @property
    def max_loading_time(self) -> str | None:
        """With profiles, the step of the highest loading."""
        return self._highest_loading[1]

    @cached_property
    def _violating(self) -> list[tuple[Any, Ints, Floats, Floats]]:
        """For each kind of limit: its name, the entries beyond it, worst first, and all its values and limits."""
        found = []
        for kind, worst in self._worst.items():
            bound = self._bounds.by_kind[kind]
            beyond = bound.beyond(worst.value)
            entries = np.flatnonzero(beyond > TOLERANCE_PU)
            found.append((kind, entries[np.argsort(-beyond[entries], kind="stable")], worst.value, bound.limit))
        return found

    @property
    def _tolerated(self) -> Bounds:
        """The bounds with each that this state violates moved to its value here."""
        beyond = [(bound, bound.beyond(self._worst[kind].value)) for kind, bound in self._bounds.by_kind.items()]
        return self._bounds.changed(bound.widened(np.where(by > TOLERANCE_PU, by, 0.0)) for bound, by in beyond)

    @property
    def checked(self) -> tuple[str, ...]:
        """The limits that `within_limits` speaks of, in words and figures. Empty if there are none."""
        return tuple(in_words(self._bounds))

    @property
    def within_limits(self) -> bool:
        """The flow has a solution, and it meets every limit in `checked`."""
        return self._flow is not None and not any(len(rows) for _, rows, _, _ in self._violating)

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        """The limits that are not met: kind by kind, the worst first."""
        found = []
        for kind, rows, values, limits in self._violating:
            bound = self._bounds.by_kind[kind]
            ids = getattr(self.network, bound.check.table).id[bound.rows]
            found += [
                Violation(kind, ids[row], float(values[row]), float(limits[row]), self._time(kind, row)) for row in rows
            ]
        return tuple(found)

    @cached_property
    def _ends(self) -> Bytes:
        """After a fault, fewer than the switches say."""
        return connected_ends(self.network) if self._flow is None else self._flow.ends

    @cached_property
    def _forest(self) -> Forest:
        return self._graph.forest(self._ends == End.BOTH)

    @cached_property
    def unsupplied(self) -> tuple[str, ...]:
        """Ids of the buses with no path to a source."""
        supplied = self._forest.supplied if self._flow is None else self._flow.v[0] != 0
        return tuple(self.network.buses.id[~supplied & ~self.network.buses.auxiliary])

    @cached_property
    def loops(self) -> int:
        """Independent loops, counting a path between two sources as one."""
        return len(self._forest.links(self._ends == End.BOTH))

    @cached_property
    def radial(self) -> bool:
        """No line lies on a loop. Transformers in parallel, with their couplers, count as one."""
        if not self.loops:
            return True
        live = (self._ends == End.BOTH) & self._forest.supplied[self._graph.from_bus]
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
        """Each line that leaves a source or a substation busbar."""
        if self._flow is None:
            return ()
        heads, counts = np.unique(self._feeder_head[self._feeder_head >= 0], return_counts=True)
        ids, currents = self.network.branches.id[heads >> 1], self._end_current_a[heads ^ 1]
        return tuple(map(Feeder, ids, currents.tolist(), counts.tolist()))

    def _columns(self, table: Literal["buses", "branches"]) -> dict[str, Any]:
        if table == "buses":
            return bus_columns(self.network, self.v_pu, self.angle_deg, self._feeder_head)
        return branch_columns(self.network, self._solved, self.current_a)

    def buses_frame(self) -> Any:
        """Each bus's voltage and feeder, as a pandas DataFrame indexed by id."""
        return as_frame(self._columns("buses"), index="id")

    def branches_frame(self) -> Any:
        """Each branch's power, current, loading and losses, as a pandas DataFrame indexed by id."""
        return as_frame(self._columns("branches"), index="id")

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """Plain data for JSON.

        Args:
            details: Include every bus and branch.
        """
        summary = {
            "open": list(self.open),
            "losses_kw": self.losses_kw,
            "v_min_pu": self.v_min_pu,
            "v_max_pu": self.v_max_pu,
            "max_loading_percent": self.max_loading_percent,
            "within_limits": self.within_limits,
            "checked": list(self.checked),
            "radial": self.radial,
            "loops": self.loops,
            "unsupplied": list(self.unsupplied),
            "violations": [asdict(each) for each in self.violations],
            "feeders": [asdict(each) for each in self.feeders],
        }
        optional = ("linear_losses_kw", "ens_mwh", "partial_outages", "yearly_cost")
        summary |= {name: getattr(self, name) for name in optional if getattr(self, name) is not None}
        if isinstance(self.network, UnbalancedNetwork):
            summary |= {"served_kw": self.served_kw, "losses_with_controls_kw": self.losses_with_controls_kw}
        if self._timed:
            names = ("energy_loss_mwh", "v_min_time", "v_max_time", "max_loading_time", "peak_time")
            summary |= {name: getattr(self, name) for name in names}
        if details:
            summary |= {"buses": as_records(self._columns("buses")), "branches": as_records(self._columns("branches"))}
        return summary

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached arrays, which would come back writable."""
        return {name: value for name, value in self.__dict__.items() if not isinstance(value, np.ndarray)}

    def __repr__(self) -> str:
        if self._flow is None:
            return f"<State: {len(self.open):,} open, no power-flow solution>"
        figures = f"losses {self.losses_kw:,.3f} kW, lowest voltage {self.v_min_pu:.4f} p.u."
        return f"<State: {len(self.open):,} open, {figures}>"


def state_over_time(network: Network, bounds: Bounds, history: History) -> State:
    mean_kw = float(np.average(history.steps.losses_kw, weights=history.steps.hours))
    return State(network, mean_kw, history.peak.circuit.graph, bounds, history.peak, _history=history, _timed=True)
