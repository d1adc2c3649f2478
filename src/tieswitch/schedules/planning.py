"""From a study to a schedule: choose on the table, check on every step, and order each change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from tieswitch.methods.search.params import RepairParams
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.model import Network, connected_ends, with_closed
from tieswitch.network.switching import Switching
from tieswitch.ordering.action import Action
from tieswitch.ordering.order import switching_order
from tieswitch.problem.control import Control
from tieswitch.problem.excess import waived
from tieswitch.problem.problem import Answer
from tieswitch.schedules.choosing import Chooser, ScheduleParams
from tieswitch.schedules.result import Alternative, Period, Schedule
from tieswitch.schedules.table import Table
from tieswitch.states.state import State, state_over_time
from tieswitch.states.violation import Violation, describe
from tieswitch.study.options import Options
from tieswitch.study.run_over_time import StudyOverTime
from tieswitch.timeseries.demand import Demand
from tieswitch.timeseries.historian import Historian

_MOST_ROUNDS = 4


class _Stretch(NamedTuple):
    steps: slice
    ties: Ints


class Scheduler:
    def __init__(self, study: StudyOverTime, options: Options, starts: Ints, arguments: dict[str, Any]) -> None:
        self._study, self._options, self._starts, self._arguments = study, options, starts, arguments
        self._price, self._operation_cost = float(arguments["price"]), float(arguments["operation_cost"])
        self._network, self._profiles = study.before.network, study.profiles
        self._locks, self._demand = options.locks(self._network), Demand(study.profiles)

    def schedule(self) -> Schedule:
        study = self._study
        kw_for_one = 1000 * self._operation_cost / max(self._price * self._profiles.hours.sum(), 1e-9)
        study.problem.operation_kw = min(kw_for_one, 1e12)
        result = study.result(study.solve())
        bounds = study.problem.bounds
        bounds = self._waived(bounds, result.after.violations, RepairParams.incurable) or bounds
        stretches, single = self._choose(result._ties, bounds)
        periods, losses_kw = self._carry_out(stretches)
        left = [violation for each in periods for violation in each.violations]
        if not study.problem.control.stopped and (fewer := self._waived(bounds, left, 0.0)):
            stretches, single = self._choose(result._ties, fewer)
            periods, losses_kw = self._carry_out(stretches)
        best = min((result.after, study.result(Answer(single)).after), key=self._rank)
        outside = any(each.violations for each in periods)
        if self._rank(best) < (outside, self._cost(periods)) and (best.within_limits or len(periods) == 1):
            ties = study.problem.switching.ties_with(connected_ends(best.network))
            periods, losses_kw = self._carry_out(
                [_Stretch(slice(0, len(self._profiles)), ties)]
            )  # by the table's error
        return Schedule(
            periods=tuple(periods),
            cost=self._cost(periods),
            energy_loss_mwh=sum(each.energy_loss_mwh for each in periods),
            operations=_operations(periods),
            doing_nothing=self._alternative(study.before),
            best_single=self._alternative(best),
            losses_kw=losses_kw,
            before=study.before,
            warnings=tuple(self._remarks(result.warnings, periods)),
            interrupted=study.problem.control.interrupted,
            _single=best,
            _arguments=self._arguments,
        )

    def _waived(self, bounds: Bounds, violations: Sequence[Violation], least_share: float) -> Bounds | None:
        """Without the limits beyond the reach of switching that are passed by more than this share; None if none is.

        They move only with the voltage, and every period would have its operations spent on a hair off them.
        """
        beyond_reach, entries = self._study.problem.switching.beyond_reach, []
        for kind, bound in bounds.by_kind.items():
            own = (each for each in violations if each.kind == kind)
            passed = {each.element for each in own if abs(each.value - each.limit) > least_share * abs(each.limit)}
            ids = getattr(self._network, bound.check.table).id[bound.rows]
            is_passed = np.array([each in passed for each in ids], dtype=bool)
            entries.append(is_passed & beyond_reach[bound.check.table][bound.rows] & np.isfinite(bound.limit))
        return waived(bounds, entries) if any(map(np.any, entries)) else None

    def _choose(self, single: Ints, bounds: Bounds) -> tuple[list[_Stretch], Ints]:
        """Real steps at which the choice turns out to violate a limit join the table, and it is made again."""
        problem, starts = replace(self._study.problem, bounds=bounds), self._starts
        table = Table(replace(problem, max_operations=None), self._profiles, starts)
        chooser = Chooser(problem, table, self._price, self._operation_cost, self._options.max_operations)
        work = int(ScheduleParams.work * self._options.fault_options.work_factor)
        if (steps := self._study.before.steps) is not None and problem.bounds.in_force and not table.is_checked.all():
            by_step = (steps.losses_kw, -steps.v_min_pu, steps.v_max_pu, np.nan_to_num(steps.max_loading_percent))
            table.check_also(np.concatenate([_worst_steps(each, starts) for each in by_step]))
        for _ in range(_MOST_ROUNDS):
            choice, stretches, period = chooser.choose([problem.switching.nearest_ties, single], work), [], 0
            for _, same in groupby(choice.states, lambda ties: ties.tobytes()):
                first, period = period, period + len(list(same))
                last = starts[period] if period < len(starts) else len(self._profiles)
                stretches.append(_Stretch(slice(int(starts[first]), int(last)), choice.states[first]))
            if table.is_checked.all() or not problem.bounds.in_force or problem.control.stopped:
                break
            excess = np.concatenate(
                [
                    self._historian(each.steps, bounds).losses_and_excess(problem.switching.ends(each.ties))[1]
                    for each in stretches
                ]
            )
            worst = _worst_steps(excess, starts)
            if not len(missed := worst[(excess[worst] > 0) & ~table.is_checked[worst]]):
                break
            table.check_also(missed)
            work //= 4
        return stretches, choice.single

    def _historian(self, steps: slice, bounds: Bounds) -> Historian:
        problem, whole = self._study.problem, self._profiles
        profiles = replace(whole, time=whole.time[steps], hours=whole.hours[steps], _series=whole._series[steps])
        return Historian(problem.engine, bounds, profiles, problem.workers)

    def _carry_out(self, stretches: list[_Stretch]) -> tuple[list[Period], Floats]:
        """The periods with their switching orders, and the losses by step."""
        network, bounds, periods, losses_kw = self._network, self._study.problem.bounds._replace(first_step=0), [], []
        for steps, ties in stretches:
            network, actions = self._change(network, ties, steps.start)
            state = state_over_time(network, bounds, self._historian(steps, bounds).history(connected_ends(network)))
            assert state.steps is not None and state.energy_loss_mwh is not None
            assert state.v_min_pu is not None and state.v_max_pu is not None
            time = str(self._profiles.time[steps.start])
            figures = state.energy_loss_mwh, state.v_min_pu, state.v_max_pu, state.max_loading_percent
            periods.append(Period(steps.start, time, network.open, tuple(actions), *figures, state.violations))
            losses_kw.append(state.steps.losses_kw)
        return periods, np.concatenate(losses_kw)

    def _change(self, network: Network, ties: Ints, step: int) -> tuple[Network, list[Action]]:
        """From a network's state to that of these ties, which are open points of the present state."""
        problem, row = self._study.problem, self._profiles._series[[step]]
        switching = Switching(network, problem.circuit.graph, *self._locks, problem.switching.reachable)
        own = switching.first_point[problem.switching.point_branch[ties]]
        same_end = switching.ties_with(problem.switching.ends(ties))
        own[np.searchsorted(own, same_end, "right") - 1] = same_end
        if np.array_equal(closed := switching.closed(own), network.switches.closed):
            return network, []
        bounds, demand = problem.bounds._replace(first_step=0), self._demand.at(row)
        then = replace(
            problem, switching=switching, bounds=bounds, demand=demand, rows=row, weight=np.ones(1), control=Control()
        )
        profiles = replace(self._profiles, time=self._profiles.time[[step]], hours=np.ones(1), _series=row)
        return with_closed(network, closed), switching_order(then, own, profiles, every_step=False)

    def _cost(self, periods: list[Period]) -> float:
        return self._price * sum(each.energy_loss_mwh for each in periods) + self._operation_cost * _operations(periods)

    def _alternative(self, state: State) -> Alternative:
        operations, energy_mwh = len(set(state.open) ^ set(self._network.open)), state.energy_loss_mwh
        cost = None if energy_mwh is None else self._price * energy_mwh + self._operation_cost * operations
        return Alternative(state.open, operations, energy_mwh, cost, state.within_limits)

    def _rank(self, state: State) -> tuple[bool, float]:
        cost = self._alternative(state).cost
        return not state.within_limits, np.inf if cost is None else cost

    def _remarks(self, of_single: tuple[str, ...], periods: list[Period]) -> Iterator[str]:
        # What is said of the single state's limits and order does not hold for the schedule.
        yield from (
            each
            for each in of_single
            if not each.startswith(("no state found", "the new state is checked", "the run "))
        )
        if outside := [each for each in periods if each.violations]:
            found = describe(outside[0].violations[0])
            where = f"; this one violates them in {len(outside):,} of its {len(periods):,} periods"
            yield f"no schedule found meets the limits{where * (len(periods) > 1)}: {found}"
        if (control := self._study.problem.control).stopped:
            cause = "was interrupted" if control.interrupted else "reached its time limit"
            yield f"the run {cause}; this is the best schedule found by then"


def _operations(periods: list[Period]) -> int:
    return sum((action.close is not None) + (action.open is not None) for each in periods for action in each.actions)


def _worst_steps(values: Floats, starts: Ints) -> Ints:
    """In each period, the step of the highest value."""
    return np.array([first + part.argmax() for first, part in zip(starts, np.split(values, starts[1:]), strict=True)])
