"""From the present state to the chosen one, in steps that are safe to carry out."""

import math
from collections.abc import Iterator

from tieswitch.network.columns import Ints
from tieswitch.network.elements import End
from tieswitch.network.profiles import Profiles
from tieswitch.ordering.action import Action
from tieswitch.ordering.checking import Checked, check
from tieswitch.ordering.meters import HistoryMeter
from tieswitch.ordering.paths import Paths
from tieswitch.ordering.steps import Route, Step
from tieswitch.problem.problem import Problem


def switching_order(problem: Problem, ties: Ints, profiles: Profiles | None, *, every_step: bool) -> list[Action]:
    """The actions that open these ties.

    The order is chosen on the problem's own steps. With `every_step` it is then checked on all of the profiles'.
    """
    route = Route(problem, ties)
    steps = route.steps(mind_loops=False)
    checks = check(problem, steps)
    if any(each.loop_is_unsafe for each in checks) and (other := route.steps(mind_loops=True)) != steps:
        other_checks = check(problem, other)
        if _faults(other_checks) < _faults(checks):
            steps, checks = other, other_checks
    if profiles is not None and every_step:
        checks = check(problem, steps, HistoryMeter(problem, profiles))
    paths = Paths(problem.switching.network, problem.circuit.graph, problem.switching.closed(ties), profiles)
    return list(_actions(problem, paths, steps, checks))


def _faults(checks: list[Checked]) -> tuple[bool, int]:
    """Sorts better orders first. A state outside limits lasts until the next step, so it outweighs any blinks."""
    return not all(each.after.within_limits for each in checks), sum(each.loop_is_unsafe for each in checks)


def _actions(problem: Problem, paths: Paths, steps: list[Step], checks: list[Checked]) -> Iterator[Action]:
    ids, ends = problem.circuit.network.switches.id, problem.switching.ends_now.copy()
    for step, checked in zip(steps, checks, strict=True):
        branch, open_first, interrupted_kw = step.half >> 1, checked.loop_is_unsafe, 0.0
        joins = step.close is not None and (step.is_pair or step.ends[branch] == End.BOTH.value)
        if open_first:
            *_, opened = step.ends
            interrupted_kw = paths.interrupted_kw(ends, {opened: step.ends[opened]}, opened)
        yield Action(
            close=None if step.close is None else ids[step.close],
            open=None if step.open is None else ids[step.open],
            losses_kw=_figure(checked.after.losses_kw),
            closing_current_a=_figure((checked.loop if step.is_pair else checked.after).current_a) if joins else None,
            parallels_sources=joins and paths.parallels_sources(ends, branch),
            within_limits=checked.after.within_limits,
            loop_loading_percent=_figure(checked.loop.loading_percent),
            loop_within_limits=checked.loop.within_limits if checked.loop.taken else None,
            open_first=open_first,
            interrupted_kw=interrupted_kw,
        )
        for switched, connected in step.ends.items():
            ends[switched] = connected


def _figure(value: float) -> float | None:
    return None if math.isnan(value) else value
