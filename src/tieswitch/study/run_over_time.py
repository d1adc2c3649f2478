"""A study with profiles: search on a few steps, check on all, and search again with the steps that failed."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network, connected_ends
from tieswitch.network.profiles import Profiles
from tieswitch.problem.control import Progress
from tieswitch.problem.problem import Answer, Proof
from tieswitch.states.state import State, state_over_time
from tieswitch.study.options import Options
from tieswitch.study.result import Result
from tieswitch.study.run import Study
from tieswitch.timeseries.compression import compress
from tieswitch.timeseries.demand import Demand
from tieswitch.timeseries.historian import Historian
from tieswitch.timeseries.history import History, StepError

_MOST_GROUPS = 16
_BUS_GROUPS = 2_000_000  # a very large network makes do with fewer groups, for the sake of memory
_MOST_ROUNDS = 12
_NEW_STEPS_PER_ROUND = 6


class StudyOverTime(Study):
    profiles: Profiles

    def __init__(
        self,
        network: Network,
        options: Options,
        locks: tuple[Ints, Ints],
        progress: Progress | None,
        profiles: Profiles,
    ) -> None:
        self.profiles, self._progress = profiles, progress
        self._demand = Demand(profiles)
        self._histories: dict[bytes, History | StepError] = {}
        super().__init__(network, options, locks, progress)
        self._rows, self._weight = profiles._series, profiles.hours / profiles.hours.sum()
        groups = int(np.clip(_BUS_GROUPS // len(network.buses), 2, _MOST_GROUPS))
        self._compressed = len(profiles) > 3 * groups
        self._critical: list[int] = []
        if self._compressed:
            self._rows, self._weight = compress(self._rows, self._weight, self._demand.column_kva, groups)

    def _run_method(self) -> Answer:
        critical = self._extreme_steps(self.before) + self._failing_steps(self.before)[:_NEW_STEPS_PER_ROUND]
        for _ in range(_MOST_ROUNDS):
            self._pose(sorted(set(critical)) if self._compressed else [])
            answer = super()._run_method()
            after = self._reached(answer.ties)
            new = [
                step for step in (*self._objective_steps(after), *self._failing_steps(after)) if step not in critical
            ]
            if not new or not self._compressed or self.problem.control.stopped:
                break
            critical += new[:_NEW_STEPS_PER_ROUND]
        return self._checked(answer)

    def result(self, answer: Answer) -> Result:
        """An objective is read off the steps that are posed, so those at which this state is worst must be too."""
        if self._compressed and (new := {*self._objective_steps(self._reached(answer.ties))} - {*self._critical}):
            self._pose(sorted([*self._critical, *new]))
        return super().result(answer)

    def _pose(self, critical: list[int]) -> None:
        """The steps that stand for the energy, then real ones that count for the limits alone."""
        self._critical = critical
        rows = np.vstack([self._rows, self.profiles._series[critical]])
        self.problem = replace(
            self.problem,
            demand=self._demand.at(rows),
            rows=rows,
            weight=np.append(self._weight, np.zeros(len(critical))),
            bounds=self.problem.bounds._replace(first_step=len(self._rows) if critical else 0),
        )

    def _checked(self, answer: Answer) -> Answer:
        """The answer, unless over all steps the nearest radial state turns out better."""
        nearest = self.problem.switching.nearest_ties
        found, start = self._reached(answer.ties), self._reached(nearest)
        if self._rank(start, nearest) < self._rank(found, answer.ties) and (
            start.within_limits or found.losses_kw is None
        ):
            answer, found = replace(answer, ties=nearest, proof=_for_another(answer.proof, start)), start
        if found.losses_kw is None:
            raise ConvergenceError(f"no state that was tried works at every step: {self._history(found.network)}")
        if answer.proof and answer.proof.lower_bound_kw > found.losses_kw:  # by the error of compressing
            answer = replace(answer, proof=replace(answer.proof, lower_bound_kw=found.losses_kw))
        return answer

    def _rank(self, state: State, ties: Ints) -> tuple[bool, tuple[float, float], float]:
        problem = self.problem
        price_kw = problem.operation_kw * problem.switching.operations(ties)
        value = (0.0, 0.0) if problem.objective.is_losses else problem.score(ties)[:2]
        return not state.within_limits, value, np.inf if state.losses_kw is None else state.losses_kw + price_kw

    def _state(self, network: Network) -> State:
        history, problem = self._history(network), self.problem
        if isinstance(history, StepError):
            return State(network, None, problem.circuit.graph, problem.bounds, None, _timed=True)
        return state_over_time(network, problem.bounds, history)

    def _history(self, network: Network) -> History | StepError:
        key = network.switches.closed.tobytes()
        if key not in self._histories:
            progress = partial(self._progress, "checking every step") if self._progress else None
            try:
                self._histories[key] = self._historian.history(connected_ends(network), progress)
            except StepError as error:
                self._histories[key] = error
        return self._histories[key]

    @cached_property
    def _historian(self) -> Historian:
        return Historian(self.problem.engine, self.problem.bounds, self.profiles, self._options.workers)

    def hardest_steps(self) -> Ints:
        return np.array(list(dict.fromkeys(self._extreme_steps(self.before))))

    def _extreme_steps(self, state: State) -> list[int]:
        """The steps that are likely to be hardest in any state."""
        if (steps := state.steps) is None:
            return []
        by_step = (steps.losses_kw, -steps.v_min_pu, steps.v_max_pu, steps.max_loading_percent)
        extremes = [int(each.argmax()) for each in by_step]
        circuit, history = self.problem.circuit, state._history
        if history and len(circuit.feeders) and np.isnan(steps.max_loading_percent[0]):
            fullest = circuit.feeders[(history.current_pu.value * circuit.base_a)[circuit.feeders].argmax()]
            extremes[-1] = int(history.current_pu.step[fullest])
        return extremes

    def _objective_steps(self, state: State) -> list[int]:
        """The steps at which an objective that is a worst case may be worst."""
        return self._extreme_steps(state)[1:] if self.problem.objective.value else []

    def _failing_steps(self, state: State) -> list[int]:
        """The steps at which each violation is worst, the worst of each kind first."""
        if isinstance(failure := self._history(state.network), StepError):
            return [failure.step]
        ranked = [
            (rank, step)
            for kind, rows, _, _ in state._violating
            for rank, step in enumerate(dict.fromkeys(state._worst[kind].step[rows].tolist()))
        ]
        return list(dict.fromkeys(step for _, step in sorted(ranked)))


def _for_another(proof: Proof | None, state: State) -> Proof | None:
    """What is left of a proof when its state gives way to this one."""
    if proof is None or not state.losses_kw:
        return None
    statement = (
        "Not proved optimal. Over all steps this state is better than the best one of the compressed model of the "
        "profiles, and the bound is that constant-current model's. This is not a proof for the AC equations."
    )
    gap_percent = max(100 * (1 - proof.lower_bound_kw / state.losses_kw), 0.0)
    return replace(proof, status="gap", gap_percent=gap_percent, statement=statement)
