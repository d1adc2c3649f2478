"""What a result warns of."""

from collections.abc import Iterator

import numpy as np

from tieswitch.methods.catalogue import METHODS
from tieswitch.methods.problem import Problem
from tieswitch.network.plausibility import doubts, doubts_about_limits
from tieswitch.network.profiles import Profiles
from tieswitch.study.options import Options
from tieswitch.study.state import State, Violation


def remarks_on(
    problem: Problem, options: Options, profiles: Profiles | None, before: State, after: State
) -> Iterator[str]:
    yield from before.network.notes
    yield from profiles.notes if profiles else ()
    handled_kw = np.abs(problem.demand.real.sum(axis=2)).sum(axis=1) @ problem.weight
    yield from doubts(before.network, float(handled_kw), after.losses_kw, after.v_min_pu)
    yield from doubts_about_limits(before.network, options.limits)
    yield from problem.switching.remarks()
    if options.method != "meshed" and before.loops > after.loops:
        yield ("the present state has loops. Opening them can add losses; to keep one, lock its switches")
    if before.losses_kw is None:
        yield "the power flow of the present state does not converge, so there are no figures for it"
    if not after.within_limits:
        count = len(after.violations)
        found = f"{describe(after.violations[0])}" + (f", and {count - 1:,} more" if count > 1 else "")
        if METHODS[options.method].constrained:
            yield f"no state found meets the limits; this one violates them least: {found}"
        else:
            yield f"the {options.method} method does not enforce limits, and this state violates them: {found}"
    if problem.control.stopped:
        cause = "was interrupted" if problem.control.interrupted else "reached its time limit"
        yield f"the run {cause}; this is the best state found by then"


def describe(violation: Violation) -> str:
    when = "" if violation.time is None else f", at {violation.time}"
    if violation.kind == "overload":
        return f"branch {violation.element} is loaded to {violation.value:.1f}%, above {violation.limit:g}%{when}"
    side = "below" if violation.kind == "undervoltage" else "above"
    return f"bus {violation.element} is at {violation.value:.4f} p.u., {side} {violation.limit:g}{when}"
