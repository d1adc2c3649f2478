"""The order of a restoration: from the breaker's trip to the last tie, each operation checked by a whole flow."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.faults.arrays import Faulted
from tieswitch.faults.planner import Planner
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Bools, Bytes, Floats, Ints
from tieswitch.network.elements import Device, End
from tieswitch.network.model import connected_ends, with_closed
from tieswitch.ordering.paths import Paths
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.excess import excess
from tieswitch.problem.problem import Problem

Verb = Literal["open", "close", "trip", "reclose"]


@dataclass(frozen=True)
class RestorationStep:
    """One operation."""

    do: Verb
    """Protection does a `trip` by itself."""
    switch: str | None
    """None for a breaker that the file does not have, and that is assumed."""
    at: str
    """The id of the switch's branch, or of the source that trips."""
    supplied_kw: float
    """The load that has supply afterwards."""
    within_limits: bool
    """Afterwards, with the generators that lost supply still off. A violation from before the fault does not count."""
    parallels_sources: bool = False
    """It closes a loop between two sources or supply transformers, which the next step opens."""


class _Position(NamedTuple):
    """Where the switches stand."""

    closed: Bools
    cut: frozenset[int]
    """The halves whose assumed breakers are open."""
    off: frozenset[int]
    """The buses of the sources that have tripped."""


_Operation = tuple[Verb, int]
"""With the switch's row."""


class Sequence:
    """Carries a plan out. `faulted` is one outage, and `closing` and `opening` are rows of switches."""

    def __init__(self, planner: Planner, faulted: Faulted, closing: Ints, opening: Ints) -> None:
        self._planner, self._faulted, self._closing, self._opening = planner, faulted, closing, opening
        self._setting = setting = planner.setting
        self._network, self._graph = setting.network, setting.problem.circuit.graph
        self._is_faulted = np.isin(np.arange(self._graph.bus_count), faulted.buses)
        boundary = setting.sections.boundary(faulted)
        self.isolation: Ints = boundary[planner.closed[boundary]]
        closed = planner.closed.copy()
        closed[self.isolation] = False
        self._assumed = [half for half in self._edge(faulted) if setting.sections.assumed[half]]
        sources = self._graph.sources
        self._isolated = _Position(
            closed, frozenset(self._assumed), frozenset(sources[self._is_faulted[sources]].tolist())
        )
        self._goal = self._after(
            self._isolated, [("close", each) for each in closing] + [("open", each) for each in opening]
        )
        self.live_when_isolated, self.live = self._live(self._isolated), self._live(self._goal)
        self._pick_up = setting.pick_up(~self.live_when_isolated)
        self._excesses: dict[bytes, Floats | None] = {}

    @property
    def closed(self) -> Bools:
        """The switches at the end."""
        return self._goal.closed

    @property
    def assumes_breakers(self) -> list[str]:
        """The transformers that have no switch and must be cut off."""
        return list(
            dict.fromkeys(self._network.branches.id[half >> 1] for half in self._assumed if self._matters(half))
        )

    def _matters(self, half: int) -> bool:
        return bool(self.live[self._graph.bus_at[[half, half ^ 1]]].any() or half >> 1 in self._faulted.branches)

    def _edge(self, part: Faulted) -> list[int]:
        """The halves of which either the bus or the branch is in a part."""
        has_branch = np.repeat(np.isin(np.arange(self._graph.branch_count), part.branches), 2)
        return list(np.flatnonzero(np.isin(self._graph.bus_at, part.buses) != has_branch).tolist())

    @staticmethod
    def _after(position: _Position, operations: list[_Operation]) -> _Position:
        closed = position.closed.copy()
        for verb, switch in operations:
            closed[switch] = verb in ("close", "reclose")
        return position._replace(closed=closed)

    def _ends(self, position: _Position) -> Bytes:
        ends = connected_ends(self._network, position.closed)
        for half in position.cut:
            ends[half >> 1] &= End.FROM if half & 1 else End.TO
        return ends

    def _live(self, position: _Position) -> Bools:
        label = self._graph.join(np.flatnonzero(self._ends(position) == End.BOTH), sources_as_one=False)[1]
        fed = np.zeros(len(label), dtype=bool)
        fed[label[np.setdiff1d(self._graph.sources, list(position.off))]] = True
        return np.asarray(fed[label])

    def _flow(self, position: _Position, problem: Problem) -> Flow:
        live, ends = self._live(position), self._ends(position)
        ends &= np.uint8(End.FROM) * live[self._graph.from_bus] | np.uint8(End.TO) * live[self._graph.to_bus]
        flow = problem.solve(ends)
        return flow.without_sources(list(position.off)) if position.off else flow

    def final_flow(self) -> Flow:
        """With all generators back."""
        return self._flow(self._goal, self._setting.problem)

    def _excess(self, position: _Position) -> Floats | None:
        """By limit; None if there is no solution."""
        live = self._live(position)
        key = (self._ends(position) * (live[self._graph.from_bus] | live[self._graph.to_bus])).tobytes()
        if key not in self._excesses:
            try:
                flow = self._flow(position, self._pick_up)
                self._excesses[key] = np.concatenate(excess(flow, self._planner.bounds))
            except ConvergenceError:
                self._excesses[key] = None
        return self._excesses[key]

    def _is_no_worse(self, position: _Position, *others: _Position) -> bool:
        """Whether it passes no limit further than one of the others does."""
        if (over := self._excess(position)) is None or not over.any():
            return over is not None
        known = [each for each in map(self._excess, others) if each is not None]
        return bool((over <= np.max([0 * over, *known], axis=0) + TOLERANCE_PU).all())

    def steps(self) -> Iterator[RestorationStep]:
        yield from self._isolating()
        position, switches = self._isolated, self._network.switches
        closing, opening = self._closing.tolist(), self._opening.tolist()
        while closing or opening:
            ranked = list(self._groups(position, closing, opening))
            group = next((each for each in ranked if self._is_safe(position, each)), ranked[0])
            for verb, switch in group:
                parallels = verb == "close" and group[-1][0] == "open" and self._parallels(position, switch)
                position = self._after(position, [(verb, switch)])
                (closing if verb == "close" else opening).remove(switch)
                step = self._step(verb, switch, self._network.branches.id[switches.branch[switch]], position)
                yield replace(step, parallels_sources=parallels)

    def _step(self, verb: Verb, switch: int | None, at: str, position: _Position) -> RestorationStep:
        supplied_kw, over = float(self._setting.load[self._live(position), :-1].sum()), self._excess(position)
        name = None if switch is None else self._network.switches.id[switch]
        return RestorationStep(verb, name, at, supplied_kw, over is not None and not over.any())

    def _parallels(self, position: _Position, switch: int) -> bool:
        network, branch = with_closed(self._network, position.closed), self._network.switches.branch[switch]
        closes_loop = self._ends(self._after(position, [("close", switch)]))[branch] == End.BOTH
        return closes_loop and Paths(network, self._graph, self.closed).parallels_sources(self._ends(position), branch)

    def _isolating(self) -> Iterator[RestorationStep]:
        """The breakers that feed the fault trip, its boundary opens, and those breakers that are not on it reclose."""
        network, planner, faulted = self._network, self._planner, self._faulted
        protection, none = planner.protection, frozenset[int]()
        tripped = protection.together(
            np.append(protection.of_bus[faulted.buses], protection.of_branch[faulted.branches])
        )
        edge = [half for half in self._edge(tripped) if planner.flow.ends[half >> 1] & (1 + (half & 1))]
        sources = np.intersect1d(self._graph.sources, tripped.buses).tolist()
        around = _Position(planner.closed, frozenset(edge), frozenset(sources))
        live, ends = self._live(around), self._ends(around)
        # A breaker feeds the fault if its own bus is live, or else the far end of its branch.
        feeding = [
            half
            for half in edge
            if live[self._graph.bus_at[half]]
            or (half >> 1 not in tripped.branches and ends[half >> 1] and live[self._graph.bus_at[half ^ 1]])
        ]
        position, recloses = _Position(planner.closed, none, none), list[tuple[int | None, str, _Position]]()

        def operate(verb: Verb, switch: int | None, at: str, change: _Position | None = None) -> RestorationStep:
            nonlocal position
            if switch is not None:
                position = self._after(position, [(verb, switch)])
            elif change is not None:
                position = position._replace(cut=position.cut ^ change.cut, off=position.off ^ change.off)
            return self._step(verb, switch, at, position)

        for bus in sources:
            at, change = (
                network.sources.id[network.sources.bus == bus][0],
                position._replace(cut=none, off=frozenset([bus])),
            )
            yield operate("trip", None, at, change)
            recloses += [(None, at, change)] * (bus not in self._isolated.off)
        for half in feeding:
            switch, at = self._breaker_at(half), network.branches.id[half >> 1]
            yield operate("trip", switch, at, change := position._replace(cut=frozenset([half]), off=none))
            recloses += [(switch, at, change)] * (switch not in self.isolation and half not in self._assumed)
        for switch in self.isolation[position.closed[self.isolation]].tolist():
            yield operate("open", switch, network.branches.id[network.switches.branch[switch]])
        for half in [half for half in self._assumed if half not in position.cut]:
            step = operate(
                "open", None, network.branches.id[half >> 1], position._replace(cut=frozenset([half]), off=none)
            )
            yield from [step] * self._matters(half)
        for switch, at, change in recloses:
            yield operate("reclose", switch, at, change)

    def _breaker_at(self, half: int) -> int | None:
        switches = self._network.switches
        here = np.flatnonzero((switches.branch == half >> 1) & (switches.end & (1 + (half & 1)) > 0))
        here = here[(switches.device[here] == Device.BREAKER) | self._setting.operable[here]]
        return int(here[(switches.device[here] == Device.BREAKER).argmax()]) if len(here) else None

    def _is_safe(self, position: _Position, group: list[_Operation]) -> bool:
        end = self._after(position, group)
        return self._is_no_worse(end, position) and self._is_no_worse(self._after(position, group[:-1]), position, end)

    def _groups(self, position: _Position, closing: list[int], opening: list[int]) -> Iterator[list[_Operation]]:
        """What could be done next, the preferred first: shed healthy load, move it, split dead areas, pick them up."""
        branch, live, graph = self._network.switches.branch, self._live(position), self._graph
        ties = defaultdict[int, list[_Operation]](list)
        for switch in closing:
            ties[branch[switch]].append(("close", switch))
        live_ends = {each: int(live[graph.bus_at[2 * each : 2 * each + 2]].sum()) for each in branch[closing + opening]}
        opens: list[_Operation] = [("open", switch) for switch in opening if live_ends[branch[switch]]]
        yield from (
            [each] for each in opens if not (live & self.live & ~self._live(self._after(position, [each]))).any()
        )
        transfers = [
            (tie, each)
            for each_branch, tie in ties.items()
            for each in opens
            if live_ends[each_branch] == 2
            and not (live & ~self._live(self._after(position, [*tie, each]))).any()
            and (live & ~self._live(self._after(position, [each]))).any()
        ]
        yield from ([*tie, each] for tie, each in transfers)
        yield from ([each, *tie] for tie, each in transfers)  # where the loop would pass a limit, the load blinks
        splits: list[_Operation] = [("open", switch) for switch in opening if not live_ends[branch[switch]]]
        yield from ([each] for each in splits)
        pick_ups = [tie for each_branch, tie in ties.items() if live_ends[each_branch] == 1 and not splits]
        gains = [
            self._setting.load[self._live(self._after(position, tie))][:, :-1].sum(axis=0).tolist() for tie in pick_ups
        ]
        yield from (pick_ups[each] for each in sorted(range(len(gains)), key=gains.__getitem__, reverse=True))
        yield from ([each] for each in opens)
