"""Checking each step of an order by power flow: while its loop is closed, and after it."""

import math
from collections.abc import Container, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Bytes
from tieswitch.network.elements import End
from tieswitch.ordering.busbar import BusbarMeter, common_busbar
from tieswitch.ordering.meters import NOT_TAKEN, Meter, Reading, WholeMeter, ZoneMeter
from tieswitch.ordering.steps import Step
from tieswitch.problem.excess import OVERLOAD_DRIFT
from tieswitch.problem.problem import Problem
from tieswitch.threads import in_threads

# Where a zone has so many bus-steps, flows outweigh Python, and threads check pieces of the order side by side.
_LARGE_ZONE, _STEPS_PER_PIECE, _MOST_PIECES = 2000, 10, 8


class Checked(NamedTuple):
    """The readings of one step."""

    before: Reading
    """Taken only if the loop passes a limit."""
    loop: Reading
    """Taken only if the step is a pair."""
    after: Reading
    drifting: Container[Hashable] = ()
    """The limits whose violations may grow by `OVERLOAD_DRIFT`."""

    @property
    def loop_is_unsafe(self) -> bool:
        """The closed loop has no solution, or passes some limit further than the states on both sides of it do.

        A violation that is there anyway is no reason to interrupt anyone.
        """
        if math.isnan(self.loop.losses_kw):
            return self.loop.taken
        return any(over > self._tolerated(key) + TOLERANCE_PU for key, over in self.loop.excess.items())

    def _tolerated(self, key: Hashable) -> float:
        over = max(self.before.excess.get(key, 0.0), self.after.excess.get(key, 0.0))
        return over + OVERLOAD_DRIFT * (1 + over) if over and key in self.drifting else over


def check(problem: Problem, steps: list[Step], meter: Meter | None = None) -> list[Checked]:
    """Carry out the steps from the present state. Unless a `meter` is given, only the zones that change are solved."""
    ends, pieces = problem.switching.ends_now.copy(), 1
    if not problem.engine.solves_zones:
        drifting = {("overload", row) for row in np.flatnonzero(problem.switching.beyond_reach["branches"]).tolist()}
        checks = _checked(problem, ends, steps, meter or WholeMeter(problem), by_zones=False)
        return [each._replace(drifting=drifting) for each in checks]
    if meter:
        return _checked(problem, ends, steps, meter, by_zones=False)
    zone_size = problem.demand[:, :, 0].size / max(len(problem.circuit.heads(ends)), 1)
    if zone_size >= _LARGE_ZONE and not common_busbar(problem):
        pieces = max(min(len(steps) // _STEPS_PER_PIECE, _MOST_PIECES), 1)
    jobs = []
    for numbers in np.array_split(np.arange(len(steps)), pieces):
        jobs.append((ends.copy(), some := [steps[number] for number in numbers.tolist()]))
        for step in some:
            ends[list(step.ends)] = list(step.ends.values())

    def run(job: tuple[Bytes, list[Step]]) -> list[Checked]:
        own = replace(problem) if pieces > 1 else problem  # which remembers flows of its own
        return _checked(own, *job, WholeMeter(own), by_zones=True)

    return [each for piece in in_threads(run, jobs, problem.workers) for each in piece]


def _checked(problem: Problem, ends: Bytes, steps: list[Step], whole: Meter, *, by_zones: bool) -> list[Checked]:
    checks, zones = [], None
    for step in steps:
        # From the first pair on, every step leaves every bus supplied.
        if by_zones and step.is_pair and zones is None:
            with suppress(ConvergenceError):
                zones = _zone_meter(problem, ends)
        was = {branch: int(ends[branch]) for branch in step.ends}
        checked = _check_step(zones, step, ends, was) if zones else None
        readings = (checked.before, checked.loop, checked.after) if checked else ()
        if checked is None or any(each.taken and math.isnan(each.losses_kw) for each in readings):
            checked = _check_step(whole, step, ends, was)  # it has Newton's method to fall back on
        checks.append(checked)
    return checks


def _zone_meter(problem: Problem, ends: Bytes) -> Meter:
    busbar = common_busbar(problem)
    return BusbarMeter(problem, busbar, ends) if busbar else ZoneMeter(problem, ends)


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
