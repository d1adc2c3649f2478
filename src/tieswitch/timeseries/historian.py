"""Solving one switch state by AC flow at every step."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import CHECKS, TOLERANCE_PU, UPPER, Bounds
from tieswitch.network.columns import Bytes, Complexes, Floats
from tieswitch.network.profiles import Profiles
from tieswitch.powerflow.engine import Engine
from tieswitch.powerflow.flow import Flow
from tieswitch.timeseries.demand import Demand
from tieswitch.timeseries.history import History, StepError, Steps, Worst, extremes
from tieswitch.timeseries.lanes import LaneSolver, Solved

_BUS_STEPS_AT_ONCE = 40_000  # stays in the processor's cache
_LEAST_STEPS_FOR_LANES = 8


class Historian:
    """Solves states at every step of the profiles, or at some `rows` in their place."""

    def __init__(
        self, engine: Engine, bounds: Bounds, profiles: Profiles, workers: int | None = None, rows: Floats | None = None
    ) -> None:
        self._engine, self._bounds, self._profiles = engine, bounds._replace(first_step=0), profiles
        self._rows, self._demand, self._lanes = profiles._series if rows is None else rows, Demand(profiles), None
        if LaneSolver.suits(engine) and len(self._rows) >= _LEAST_STEPS_FOR_LANES:
            self._lanes = LaneSolver(engine.circuit, bounds, profiles, self._rows, workers)

    def losses_and_excess(self, ends: Bytes) -> tuple[Floats, Floats]:
        """By step, apart from what is the same in every state. Both are infinite where there is no solution."""
        if self._lanes and (solved := self._lanes.solve(ends)):
            excess = solved.excess
            for bound in self._bounds.in_force.values():
                if bound.check.table == "sources":
                    beyond = bound.beyond(_PARTS[bound.check.quantity](solved.source_kva + self._at_sources))
                    excess = excess + np.maximum(beyond - TOLERANCE_PU, 0.0).sum(axis=1)
            return solved.losses_kw, excess
        losses_kw, excess = np.full((2, len(self._rows)), np.inf)
        for some, flow in self._flows(ends, skip_failures=True):
            beyond_by_kind = [each.beyond(getattr(flow, each.check.quantity)) for each in self._bounds.by_kind.values()]
            losses_kw[some], excess[some] = (
                flow.losses_kw,
                np.fmax(np.hstack(beyond_by_kind) - TOLERANCE_PU, 0).sum(axis=1),
            )
        return losses_kw, excess

    def history(self, ends: Bytes, progress: Callable[[float], None] | None = None) -> History:
        """Raises `StepError` at the first step with no solution."""
        if self._lanes and (solved := self._lanes.solve(ends, progress)):
            return self._completed(ends, solved)
        figures, worst = np.empty((4, len(self._rows))), dict[str, Worst]()
        served_kw = np.empty(len(self._rows))
        for some, flow in self._flows(ends, skip_failures=False):
            figures[:, some] = _figures(flow)
            served_kw[some] = np.nan if flow.served_kw is None else flow.served_kw
            for kind, (value, step) in (extremes(flow, self._bounds) | {"": _highest(np.abs(flow.current))}).items():
                known = worst.setdefault(kind, Worst(value.copy(), step.copy()))
                worse = (CHECKS[kind].side if kind else UPPER) * (value - known.value) > 0
                known.value[worse], known.step[worse] = value[worse], some.start + step[worse]
            if progress:
                progress(some.start / len(self._rows))
        current_pu, peak = worst.pop(""), self._flow(ends, [int(figures[0].argmax())])
        mean_kw = None if peak.served_kw is None else float(np.average(served_kw, weights=self._profiles.hours))
        return History(self._steps(figures), worst, peak, current_pu, mean_kw)

    def _steps(self, figures: Floats) -> Steps:
        figures.flags.writeable = False
        return Steps(self._profiles.time, self._profiles.hours, *figures)

    def _flow(self, ends: Bytes, steps: slice | list[int]) -> Flow:
        return self._engine.solve(ends, self._demand.at(self._rows[steps]), self._rows[steps])

    def _flows(self, ends: Bytes, *, skip_failures: bool) -> Iterator[tuple[slice, Flow]]:
        at_once = 1 + _BUS_STEPS_AT_ONCE // self._engine.circuit.graph.bus_count
        for first in range(0, len(self._rows), at_once):
            try:
                yield slice(first, first + at_once), self._flow(ends, slice(first, first + at_once))
            except ConvergenceError:
                for step in range(first, min(first + at_once, len(self._rows))):
                    try:
                        yield slice(step, step + 1), self._flow(ends, [step])
                    except ConvergenceError as error:
                        if not skip_failures:
                            raise StepError(f"at {self._profiles.time[step]}, {error}", step) from error

    @cached_property
    def _at_sources(self) -> Complexes:
        """By step and source bus, the power of the loads and generators at that bus."""
        circuit, (column, bus, kva, _) = self._engine.circuit, self._profiles._terms
        here = np.flatnonzero(circuit.graph.is_source[bus])
        power = np.zeros((len(circuit.graph.sources), len(self._rows)), dtype=complex)
        at_voltage = (kva[here] * np.abs(circuit.grid.v_source[bus[here], None]) ** np.arange(3)).sum(axis=1)
        np.add.at(
            power,
            np.searchsorted(circuit.graph.sources, bus[here]),
            at_voltage[:, None] * self._rows[:, column[here]].T,
        )
        return power.T

    def _completed(self, ends: Bytes, solved: Solved) -> History:
        """One whole flow supplies what the lanes leave out, which is the same at every step."""
        circuit, step = self._engine.circuit, int(solved.losses_kw.argmax())
        peak = self._flow(ends, [step])

        def filled(record: Floats, constant: Floats) -> Worst:
            return Worst(np.where(np.isnan(record[:, 0]), constant, record[:, 0]), record[:, 1].astype(np.int64))

        current = filled(solved.current, np.abs(peak.current[0]))
        power = solved.source_kva + self._at_sources
        power += peak.source_kw[0] + 1j * peak.source_kvar[0] - power[step]
        worst = {
            "undervoltage": filled(solved.lowest, peak.own_v_pu[0]),
            "overvoltage": filled(solved.highest, peak.own_v_pu[0]),
        }
        for kind, bound in self._bounds.by_kind.items():
            if bound.check.table == "sources":
                value, when = _highest(bound.check.side * _PARTS[bound.check.quantity](power))
                worst[kind] = Worst(bound.check.side * value, when)
            elif kind not in worst:
                halves, factor = circuit.measured_at[bound.check.quantity]
                values = current.value[halves] * factor
                fuller = halves[np.arange(len(halves)), np.nan_to_num(values).argmax(axis=1)]
                worst[kind] = Worst(np.fmax.reduce(values, axis=1), current.step[fuller])

        at_sources = peak.own_v_pu[0, circuit.graph.sources]
        outside = np.isnan(solved.current[:, 0]) * current.value / np.fmin(circuit.rating_pu, circuit.switch_rating_pu)
        figures = [
            solved.losses_kw + peak.losses_kw[0] - solved.losses_kw[step],
            np.fmin(solved.v_min_pu, np.fmin.reduce(at_sources)),
            np.fmax(solved.v_max_pu, np.fmax.reduce(at_sources)),
            np.maximum(solved.loading_percent, 100 * np.fmax.reduce(outside, initial=np.nan)),
        ]
        return History(self._steps(np.array(figures)), worst, peak, current)


_PARTS: dict[str, Callable[[Complexes], Floats]] = {"source_kw": np.real, "source_kvar": np.imag, "source_kva": np.abs}


def _highest(values: Floats) -> Worst:
    step = values.argmax(axis=0)
    return Worst(values[step, np.arange(len(step))], step)


def _figures(flow: Flow) -> list[Floats]:
    """Those of `Steps`."""
    v_pu = flow.own_v_pu
    return [
        flow.losses_kw,
        np.fmin.reduce(v_pu, axis=1),
        np.fmax.reduce(flow.own_highest_v_pu, axis=1),
        flow.highest_loading_percent,
    ]
