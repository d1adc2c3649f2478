"""What any state loses in each period, and how far outside the limits it is."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tieswitch.network.columns import Floats, Ints
from tieswitch.network.profiles import Profiles
from tieswitch.problem.problem import Problem
from tieswitch.timeseries.compression import compress
from tieswitch.timeseries.demand import Demand
from tieswitch.timeseries.historian import Historian

_MOST_BUS_STEPS = 500_000
"""Up to this many, every step is used as it is."""
_ROWS = 400
_GROUPS = (2, 16)
"""Otherwise a period has two made-up steps for each of its groups, which are as many as give about `_ROWS` in all."""


class Table:
    """A period has rows that stand for its energy, and real steps at which limits are checked. Often those are the
    same."""

    def __init__(self, problem: Problem, profiles: Profiles, starts: Ints) -> None:
        self._problem, self._profiles, self.starts = problem, profiles, starts
        self._demand = Demand(profiles)
        groups = int(np.clip(_ROWS // (2 * len(starts)), *_GROUPS))
        is_small = len(profiles) * problem.circuit.graph.bus_count <= _MOST_BUS_STEPS
        self.is_checked = np.ones(len(profiles), dtype=bool)
        """By step."""
        made_up, self._hours = [], profiles.hours.copy()
        for period, (first, last) in enumerate(pairwise([*starts.tolist(), len(profiles)])):
            if not is_small and last - first > 3 * groups and (hours := profiles.hours[first:last].sum()):
                series, weight = profiles._series[first:last], profiles.hours[first:last] / hours
                rows, share = compress(series, weight, self._demand.column_kva, groups)
                made_up.append((rows, share * hours, np.full(len(rows), period)))
                self.is_checked[first:last], self._hours[first:last] = False, 0.0
        self._made_up = made_up
        self.check_also(np.zeros(0, dtype=np.int64))

    def check_also(self, steps: Ints) -> None:
        self.is_checked[steps] = True
        real = np.flatnonzero(self.is_checked)
        own = self._profiles._series[real], self._hours[real], np.searchsorted(self.starts, real, "right") - 1
        self._rows, self._row_hours, self._period = map(np.concatenate, zip(*self._made_up, own, strict=True))
        self._first_real, problem = len(self._rows) - len(real), self._problem
        self._historian = Historian(problem.engine, problem.bounds, self._profiles, problem.workers, self._rows)

    @property
    def bus_steps(self) -> int:
        """In one call of `of`."""
        return len(self._rows) * self._problem.circuit.graph.bus_count

    def of(self, ties: Ints) -> tuple[Floats, Floats]:
        """By period, a state's losses in MWh and its worst excess. The excess is infinite without a solution."""
        losses_kw, by_row = self._historian.losses_and_excess(self._problem.switching.ends(ties))
        by_row[: self._first_real][np.isfinite(by_row[: self._first_real])] = 0.0
        excess = np.zeros(len(self.starts))
        np.maximum.at(excess, self._period, by_row)
        return np.bincount(
            self._period, np.nan_to_num(losses_kw, posinf=0) * self._row_hours, len(excess)
        ) / 1000, excess

    def problem_of(self, period: int, most_rows: int) -> Problem:
        """To search for one period's best state."""
        rows = np.flatnonzero(self._period == period)
        series, weight = self._rows[rows], self._row_hours[rows] + 1e-12
        first_real = int((rows < self._first_real).sum())
        if len(rows) > most_rows:
            real = series[first_real:]
            real = real[np.argsort(real @ self._demand.column_kva)[[0, -1][: len(real)]]]
            series, weight = compress(series, weight / weight.sum(), self._demand.column_kva, most_rows // 2 - 1)
            first_real, series, weight = len(series), np.vstack([series, real]), np.append(weight, np.zeros(len(real)))
        bounds = self._problem.bounds._replace(first_step=first_real if first_real < len(series) else 0)
        return replace(
            self._problem, demand=self._demand.at(series), rows=series, weight=weight / weight.sum(), bounds=bounds
        )
