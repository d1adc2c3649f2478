"""Checking each step of an order by power flow: while its loop is closed, and after it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Bytes
from tieswitch.network.elements import End
from tieswitch.ordering.meters import NOT_TAKEN, Meter, Reading, WholeMeter, ZoneMeter
from tieswitch.ordering.steps import Step
from tieswitch.problem.problem import Problem


class Checked(NamedTuple):
    """The readings of one step."""

    before: Reading
    """Taken only if the loop passes a limit."""
    loop: Reading
    """Taken only if the step is a pair."""
    after: Reading

    @property
    def loop_is_unsafe(self) -> bool:
        """The closed loop has no solution, or passes some limit further than the states on both sides of it do.

        A violation that is there anyway is no reason to interrupt anyone.
        """
        before, loop, after = self
        if math.isnan(loop.losses_kw):
            return loop.taken
        return any(
            over > max(before.excess.get(key, 0.0), after.excess.get(key, 0.0)) + TOLERANCE_PU
            for key, over in loop.excess.items()
        )


def check(problem: Problem, steps: list[Step], meter: Meter | None = None) -> Iterator[Checked]:
    """Carry out the steps from the present state. Unless a `meter` is given, only the zones that change are solved."""
    ends, whole, zones = problem.switching.ends_now.copy(), meter or WholeMeter(problem), None
    for step in steps:
        # From the first pair on, every step leaves every bus supplied.
        if step.is_pair and zones is None and meter is None and problem.engine.solves_zones:
            with suppress(ConvergenceError):
                zones = ZoneMeter(problem, ends)
        was = {branch: int(ends[branch]) for branch in step.ends}
        checked = _check_step(zones, step, ends, was) if zones else None
        if checked is None or any(each.taken and math.isnan(each.losses_kw) for each in checked):
            checked = _check_step(whole, step, ends, was)  # it has Newton's method to fall back on
        yield checked


def _check_step(meter: Meter, step: Step, ends: Bytes, was: dict[int, int]) -> Checked:
    """Leaves `ends` as they are after the step."""
    changed, before, loop = np.array(list(was)), NOT_TAKEN, NOT_TAKEN

    def read(ends_by_branch: dict[int, int]) -> Reading:
        ends[changed] = list(ends_by_branch.values())
        return meter.read(ends, changed, step.half)

    if step.is_pair:
        loop = read(was | {step.half >> 1: End.BOTH.value})
        if loop.excess:
            before = read(was)
    return Checked(before, loop, read(step.ends))
