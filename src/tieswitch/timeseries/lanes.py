"""Many steps of one state by the compiled sweep, on all cores."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tieswitch.network.bounds import TOLERANCE_PU, Bounds
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.network.profiles import Profiles
from tieswitch.powerflow.ac import DENSE_LINKS
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.engine import Engine
from tieswitch.powerflow.zone_kernels import new_zone
from tieswitch.threads import in_threads
from tieswitch.timeseries import lane_kernels as kernels
from tieswitch.timeseries.lane_kernels import LANES, Lanes, Loading, Results

# A task is at most a second's work, and keeps its copy of the series small.
_BUS_STEPS_PER_TASK, _VALUES_PER_TASK = 25_000_000, 4_000_000
_MOST_TIMES = 96
"""Whole days for any usual step. All lanes are then at one time of day, and none waits for another's peak."""
_MOST_BUSES = 200_000  # a thread's lanes take 1.5 kB a bus


class Solved(NamedTuple):
    """Of the zones alone: what happens at and between the sources is left out."""

    losses_kw: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    loading_percent: Floats
    excess: Floats
    source_kva: Complexes
    """All of these by step."""
    lowest: Floats
    highest: Floats
    current: Floats
    """By bus or half: the extreme in per unit, NaN if there is none, and its step."""


class LaneSolver:
    """Solves any number of states for these `rows` of the profiles' series."""

    def __init__(self, circuit: Circuit, bounds: Bounds, profiles: Profiles, rows: Floats, workers: int | None) -> None:
        self._circuit, self._rows, self._workers, self._own = circuit, rows, workers, threading.local()
        graph, (column, bus, kva, _) = circuit.graph, profiles._terms
        parts = np.ascontiguousarray(kva if kva[:, 1:].any() else kva[:, :1]).view(float)
        used = parts.any(axis=1)
        keys, term = np.unique(bus[used] * rows.shape[1] + column[used], return_inverse=True)
        merged = np.zeros((len(keys), parts.shape[1]))
        np.add.at(merged, term, parts[used])
        self._loading = Loading(
            first_term=np.searchsorted(keys // rows.shape[1], np.arange(graph.bus_count + 1)),
            column=keys % rows.shape[1],
            kva=merged,
            is_own=~circuit.network.buses.auxiliary,
            v_min2=np.maximum(bounds.v_min_pu - TOLERANCE_PU, 0) ** 2,
            v_max2=(bounds.v_max_pu + TOLERANCE_PU) ** 2,
            per_rating2=np.nan_to_num(np.fmin(circuit.rating_pu, circuit.switch_rating_pu) ** -2.0),
            per_limit2=(circuit.permitted_pu(bounds) * (1 + TOLERANCE_PU)) ** -2.0,
            source_of=np.where(graph.is_source, np.cumsum(graph.is_source) - 1, -1),
        )
        # The tasks do not depend on the number of threads, so neither does the rounding.
        times = min(_BUS_STEPS_PER_TASK // graph.bus_count, _VALUES_PER_TASK // rows.shape[1]) // LANES
        self._at_once = LANES * int(np.clip(times, 1, _MOST_TIMES))
        self._only_series = self._series(0) if len(rows) <= self._at_once else None

    @staticmethod
    def suits(engine: Engine) -> bool:
        grid = engine.circuit.grid
        return engine.solves_zones and not grid.v_held.any() and len(grid.v_held) <= _MOST_BUSES

    def solve(self, ends: Bytes, progress: Callable[[float], None] | None = None) -> Solved | None:
        """None unless sweeps converge at every step."""
        firsts, parts, records = range(0, len(self._rows), self._at_once), [], list[Floats]()
        task = partial(self._task, ends, self._circuit.heads(ends))
        for first, results in zip(firsts, in_threads(task, firsts, self._workers), strict=True):
            if results is None:
                return None
            count, (times, sources, _) = min(self._at_once, len(self._rows) - first), results.source_kva.shape
            figures = results.by_step.reshape(times, -1, LANES).transpose(1, 2, 0)
            power = results.source_kva.reshape(times, sources, 2, LANES).transpose(3, 0, 1, 2).reshape(-1, sources, 2)
            parts.append(
                (figures.reshape(-1, LANES * times)[:, :count], power[:count, :, 0] + 1j * power[:count, :, 1])
            )
            for index, record in enumerate((results.lowest, results.highest, results.current)):
                record[:, 1] = first + np.minimum(record[:, 1], count - 1)
                if not first:
                    records.append(record)
                np.copyto(records[index], record, where=record[:, :1] > records[index][:, :1])
            if progress:
                progress(first / len(self._rows))
        losses_kw, lowest2, highest2, loading2, excess = np.hstack([figures for figures, _ in parts])
        for record in records:
            record[:, 0] = np.sqrt(np.abs(np.where(np.isinf(record[:, 0]), np.nan, record[:, 0])))
        source_kva = np.vstack([power for _, power in parts])
        return Solved(
            losses_kw, np.sqrt(lowest2), np.sqrt(highest2), 100 * np.sqrt(loading2), excess, source_kva, *records
        )

    def _series(self, first: int) -> Floats:
        """By time, column and lane. Spare places repeat the last step."""
        rows = self._rows[first : first + self._at_once]
        times = -(-len(rows) // LANES)
        steps = np.minimum(np.arange(-(-len(rows) // times)) * times + np.arange(times)[:, None], len(rows) - 1)
        series = np.empty((times, rows.shape[1], steps.shape[1]))
        for time, lanes in enumerate(steps):  # one time stays in the processor's cache while it is turned
            series[time] = rows[lanes].T
        return series

    def _task(self, ends: Bytes, heads: Ints, first: int) -> Results | None:
        graph, own = self._circuit.graph, self._own
        if not hasattr(own, "zone"):
            own.zone = new_zone(graph.bus_count, DENSE_LINKS, DENSE_LINKS)
            own.lanes = Lanes(
                rows=np.empty((graph.bus_count + 1, kernels.POWER + self._loading.kva.shape[1] * LANES)),
                tree=np.zeros((graph.bus_count + 1, kernels.HAS_LINK + 1), dtype=np.int64),
                links=np.zeros((DENSE_LINKS, kernels.POWER)),
                spare=np.zeros(kernels.V2 + LANES),
            )
        series = self._series(first) if self._only_series is None else self._only_series
        by_step = np.zeros((len(series), kernels.EXCESS + LANES))
        by_step[:, kernels.LOWEST_PU2 : kernels.HIGHEST_PU2] = np.inf
        records = (
            np.tile([-np.inf, 0.0], (count, 1)) for count in (graph.bus_count, graph.bus_count, len(graph.bus_at))
        )
        results = Results(by_step, np.zeros((len(series), len(graph.sources), 2 * LANES)), *records)
        converged = kernels.solve_lanes(
            self._circuit.grid, ends, own.zone, heads, own.lanes, self._loading, series, results
        )
        return results if converged and np.isfinite(by_step[:, : kernels.LOWEST_PU2]).all() else None
