"""What `restore` returns, and how it is put together."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from tieswitch.errors import listed
from tieswitch.faults.arrays import BEST_OPERATIONS, BEYOND_LIMITS, MOVE_COUNT, PROVED, Faulted, Plans
from tieswitch.faults.planner import Planner
from tieswitch.faults.sequence import RestorationStep, Sequence
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.model import Network, Origin, with_closed
from tieswitch.problem.excess import OVERLOAD_DRIFT, total_excess
from tieswitch.states.regulators import remarks_on_controls
from tieswitch.states.state import State
from tieswitch.states.violation import Violation, describe

_SAME_KW = 1e-6
_MOST_OPERATIONS = 200
_MOST_LISTED = 10
"""`by_operations` goes on past the plan's own number up to the budget, or up to this."""
# Bus visits for the search, about a second's worth at most. A deep search only completes on a small network, so a large
# one gets less, and relies on improving the best shallow plan.
_MOST_WORK, _LEAST_WORK, _WORK_TIMES_BUSES = 100_000_000, 4_000_000, 20_000_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Restoration:
    """How to isolate a fault and bring back the most load. Loads are nominal and gross of generation."""

    faulted_branches: tuple[str, ...]
    """Those of the faulted sections, which stay dead."""
    faulted_buses: tuple[str, ...]
    """Likewise."""
    isolation: tuple[str, ...]
    """The switches that open round them."""
    to_close: tuple[str, ...]
    """The switches that close after isolation."""
    to_open: tuple[str, ...]
    """The switches that open after isolation."""
    steps: tuple[RestorationStep, ...]
    """Every operation in order, from the trip."""
    supplied_kw: float
    """The load that has supply at the end."""
    lost_kw: float
    """The rest."""
    lost_by_cause_kw: dict[str, float]
    """It is in the faulted `section`, there is `no_path` to it, or the `limits` or the `budget` keep it off."""
    by_operations: tuple[dict[str, float], ...]
    """The least `lost_kw` found for each number of `operations`."""
    proved: bool
    """No plan within the budget is better, by the AC flow."""
    within_limits: bool
    """No step and no final state makes a violation or worsens one."""
    limited_by: str | None
    """If limits keep load off, the first one that a back-feed runs into, in words."""
    before: State
    """Before the fault. With profiles, both states are of the hardest steps, and their losses are at the peak."""
    after: State
    """At the end, with all generators back, against the emergency limits."""
    warnings: tuple[str, ...]
    """What the user should know. Each was also issued as a `TieswitchWarning`."""
    _arguments: dict[str, Any]
    """The keywords of the call, to repeat it."""

    @property
    def network(self) -> Network:
        """The network with its switches as they are at the end."""
        return self.after.network

    @property
    def operations(self) -> int:
        """How many switches change after isolation."""
        return len(self.to_close) + len(self.to_open)

    def apply_to(self, target: Any) -> None:
        """Set the final switch states on the pandapower net or power-grid-model input that the network came from.

        Args:
            target: That object, or one with the same buses, branches and switches. It is changed in place.
        """
        (self.network._origin or Origin()).apply_to(target, self.network)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.name[0] != "_"}
        values = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
        states = {"before": self.before.to_dict(), "after": self.after.to_dict()}
        return {"schema": 1, "operations": self.operations, **values, **states, "steps": list(map(asdict, self.steps))}

    def __repr__(self) -> str:
        return f"<Restoration: {self.lost_kw:,.1f} kW stay off after {self.operations:,} operations>"


def restoration_of(
    planner: Planner, before: State, buses: Ints, branches: Ints, arguments: dict[str, Any]
) -> Restoration:
    """Plan for faults at these buses and branches together."""
    setting, options, network = planner.setting, planner.setting.options, planner.setting.network
    faulted = setting.sections.together(np.append(setting.sections.of_bus[buses], setting.sections.of_branch[branches]))
    work = int(np.clip(_WORK_TIMES_BUSES // len(network.buses), _LEAST_WORK, _MOST_WORK) * options.work_factor)
    budget = _MOST_OPERATIONS if options.max_operations is None else min(options.max_operations, _MOST_OPERATIONS)
    plans = planner.plan(faulted, np.zeros(1, dtype=np.int64), budget, work)
    counts = plans.counts[0]
    closing, opening = planner.switches_of(plans.moves[0, : counts[MOVE_COUNT]])
    sequence = Sequence(planner, faulted, closing, opening)
    steps, flow = tuple(sequence.steps()), sequence.final_flow()
    after = State(
        with_closed(network, sequence.closed), float(flow.losses_kw[0]), before._graph, setting.problem.bounds, flow
    )
    if setting.over_time:  # `after` is solved at the hardest steps alone, and a mean over all would not compare with it
        before = State(network, float(planner.flow.losses_kw[0]), before._graph, before._bounds, planner.flow)

    load_kw = setting.load[:, :-1].sum(axis=1)
    dead_before_kw, section_kw = float(load_kw[~planner.live].sum()), float(load_kw[faulted.buses].sum())
    floor_kw, lost_kw = _kw(plans.floor) + dead_before_kw, float(load_kw[~sequence.live].sum())
    unbudgeted_kw = lost_kw
    if lost_kw > floor_kw + _SAME_KW and budget < _MOST_OPERATIONS:
        unbudgeted = planner.plan(faulted, np.zeros(1, dtype=np.int64), _MOST_OPERATIONS, work)
        unbudgeted_kw = min(_kw(unbudgeted.lost) + dead_before_kw, lost_kw)
    causes = np.diff([0.0, section_kw, floor_kw, unbudgeted_kw, lost_kw]).round(6).clip(0).tolist()
    holds = not (counts[BEYOND_LIMITS] or total_excess(flow, planner.bounds))
    drifted = holds and planner.has_drifted(faulted, plans.moves[0, : counts[MOVE_COUNT]])
    restoration = Restoration(
        faulted_branches=tuple(network.branches.id[faulted.branches]),
        faulted_buses=tuple(network.buses.id[faulted.buses]),
        isolation=tuple(network.switches.id[sequence.isolation]),
        to_close=tuple(network.switches.id[closing]),
        to_open=tuple(network.switches.id[opening]),
        steps=steps,
        supplied_kw=float(load_kw[sequence.live].sum()),
        lost_kw=lost_kw,
        lost_by_cause_kw=dict(zip(("section", "no_path", "limits", "budget"), causes, strict=True)),
        by_operations=tuple(_by_operations(plans, options.max_operations, dead_before_kw)),
        proved=bool(counts[PROVED]),
        within_limits=holds and not drifted and all(each.within_limits for each in steps),
        limited_by=planner.binding(counts) if lost_kw > floor_kw + _SAME_KW else None,
        before=before,
        after=after,
        warnings=(),
        _arguments=arguments,
    )
    remarks = _remarks(planner, faulted, sequence, restoration, holds, drifted)
    controls = remarks_on_controls(before, after, over_time=setting.over_time)
    return replace(restoration, warnings=(*setting.notes, *remarks, *controls))


def _kw(load: Floats) -> float:
    return max(float(load[0, :-1].sum()), 0.0)


def _by_operations(plans: Plans, budget: int | None, dead_before_kw: float) -> Iterator[dict[str, float]]:
    own, lost_kw = int(plans.counts[0, BEST_OPERATIONS]), np.inf
    for operations in range(max(own, min(budget or 0, _MOST_LISTED)) + 1):
        found_kw = _kw(plans.lost) if operations >= own else plans.lost_kw_within[0, operations]
        lost_kw = lost_kw if np.isnan(found_kw) else float(found_kw)
        if lost_kw < np.inf:
            yield {"operations": operations, "lost_kw": round(max(lost_kw, 0.0) + dead_before_kw, 6)}


def _remarks(
    planner: Planner, faulted: Faulted, sequence: Sequence, plan: Restoration, holds: bool, drifted: bool
) -> Iterator[str]:
    network = planner.setting.network
    if not any(step.do == "trip" for step in plan.steps):
        yield "the faulted section is dead already, so nothing trips"
    if len(sources := network.sources.id[np.isin(network.sources.bus, faulted.buses)]):
        rest = "and no other source is left" if len(sources) == len(network.sources) else "with no switch between"
        yield (
            f"the fault takes out source {listed(sources.tolist())}, {rest}; a written network still has it in service"
        )
    if assumed := sequence.assumes_breakers:
        yield (
            f"transformer {listed(assumed)} has no switches, so breakers are assumed on both sides; a written "
            "network lacks them"
        )
    if not holds:
        remedy = (
            "" if planner.setting.options.shed_healthy else "; --shed-healthy allows one that cuts healthy load off"
        )
        found = f": {describe(plan.after.violations[0])}" if plan.after.violations else ""
        yield f"no plan found is within the limits once the fault is isolated{found}{remedy}"
        return
    if numbers := [str(number) for number, step in enumerate(plan.steps, 1) if not step.within_limits]:
        if plan.after.within_limits:
            yield f"the final state is within the limits, but the state after step {listed(numbers)} is not"
        else:
            yield f"the state after step {listed(numbers)} has a new or a larger violation"
    if drifted:
        yield (
            f"an overload from before the fault, which no switching relieves, grows by under {OVERLOAD_DRIFT:.0%} with "
            f"the voltage, and no load is kept off for that: {describe(_most_grown(plan))}"
        )
    elif not plan.after.within_limits:
        yield f"a violation from before the fault stays, and does not grow: {describe(plan.after.violations[0])}"


def _most_grown(plan: Restoration) -> Violation:
    was = {(each.kind, each.element): each.value for each in plan.before.violations}
    return max(
        plan.after.violations,
        key=lambda each: (each.kind.endswith("overload"), each.value - was.get((each.kind, each.element), each.value)),
    )
