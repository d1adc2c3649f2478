"""What a result warns of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieswitch.errors import listed
from tieswitch.methods.catalogue import METHODS
from tieswitch.network.limits import Limits
from tieswitch.network.plausibility import doubts, doubts_about_feeders, doubts_about_limits
from tieswitch.network.profiles import Profiles
from tieswitch.powerflow.engine import Engine
from tieswitch.problem.objectives import highest_feeder_current_a
from tieswitch.problem.problem import Problem
from tieswitch.states.regulators import remarks_on_controls
from tieswitch.states.state import State
from tieswitch.states.violation import describe
from tieswitch.study.options import Options

_MOST_BUS_STEPS_TO_ORDER = 800_000_000  # some seconds


def remarks_on(
    problem: Problem, options: Options, profiles: Profiles | None, before: State, after: State
) -> Iterator[str]:
    yield from before.network.notes
    yield from profiles.notes if profiles else ()
    yield from remarks_on_units(problem, after)
    yield from doubts_about_limits(before.network, options.limits)
    if options.limits.max_feeder_current_a is None and problem.objective.value is highest_feeder_current_a:
        yield from doubts_about_feeders(before.network)
    yield from problem.switching.remarks()
    yield from remarks_on_controls(before, after, over_time=profiles is not None)
    if options.method != "meshed" and before.loops > after.loops:
        yield ("the present state has loops. Opening them can add losses; to keep one, lock its switches")
    if before.losses_kw is None:
        yield "the power flow of the present state does not converge, so there are no figures for it"
    if not after.within_limits:
        count = len(after.violations)
        found = f"{describe(after.violations[0])}" + (f", and {count - 1:,} more" if count > 1 else "")
        if not METHODS[options.method].constrained:
            yield f"the {options.method} method does not enforce limits, and this state violates them: {found}"
        elif options.unmet == "no-worse" and worsens_nothing(before, after):
            yield f"no state found meets the limits; this one loses least of those that worsen no violation: {found}"
        else:
            yield f"no state found meets the limits; this one violates them least: {found}"
    operations = int((before.network.switches.closed != after.network.switches.closed).sum())
    if problem.bounds.first_step and not order_checked_at_every_step(profiles, operations, problem.engine):
        yield (
            "the new state is checked at every step of the profiles, but the switching order only at the "
            f"{len(problem.weight) - problem.bounds.first_step} hardest, since there are so many operations and steps"
        )
    if problem.control.stopped:
        cause = "was interrupted" if problem.control.interrupted else "reached its time limit"
        yield f"the run {cause}; this is the best state found by then"


def remarks_on_units(problem: Problem, state: State) -> Iterator[str]:
    handled_kw = np.abs(problem.demand.real.sum(axis=2)).sum(axis=1) @ problem.weight
    return doubts(state.network, float(handled_kw), state.losses_kw, state.v_min_pu)


def order_checked_at_every_step(profiles: Profiles | None, operations: int, engine: Engine) -> bool:
    """Whether a flow for each operation at each step is affordable."""
    slowness = engine.flows_per_call * (1 if engine.solves_zones and not engine.circuit.grid.v_held.any() else 10)
    return (
        profiles is None or slowness * operations * len(profiles) * len(profiles._bus_ids) <= _MOST_BUS_STEPS_TO_ORDER
    )


def worsens_nothing(before: State, after: State) -> bool:
    """Whether `after` has no new violation, and none that is larger than before."""
    return before.losses_kw is not None and replace(after, _bounds=before._tolerated).within_limits


def remarks_on_faults(before: State, limits: Limits, profiles: Profiles | None, step_count: int) -> Iterator[str]:
    yield from before.network.notes
    yield from doubts_about_limits(before.network, limits)
    if profiles:
        yield from profiles.notes
        yield (
            f"faults are planned for at the {step_count} hardest of the profiles' {len(profiles):,} steps; the "
            "load supplied or lost is a mean over all"
        )
    if not before.radial:
        yield "the state before the fault has loops. They stay unless the plan opens them, and no plan makes another"
    if before.unsupplied:
        yield f"bus {listed(before.unsupplied)} is dead before the fault, perhaps for a reason, so no plan supplies it"
    if not before.checked:
        yield "no limits are set, so any back-feed whose power flow converges counts as possible; try --vmin"
