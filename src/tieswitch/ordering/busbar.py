"""Ordering a network whose feeders all leave one busbar, without solving all of them for every step.

Such a network is one zone, since each feeder's load moves the busbar's voltage. But a step moves it very little. So the
busbar is *pinned*: taken as a source, which makes each feeder a zone again.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieswitch.errors import ConvergenceError
from tieswitch.network.bounds import CHECKS, SOURCE_COLUMNS, Bound
from tieswitch.network.columns import Bools, Bytes, Floats, Ints
from tieswitch.network.elements import End, Sources
from tieswitch.ordering.meters import NO_SOLUTION, Reading, ZoneMeter, exceeded
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.engine import Sweeps
from tieswitch.problem.problem import Problem

LEAST_BUSES, LEAST_FEEDERS = 4000, 8
"""With fewer, solving them all is as fast."""
_STEP_PU = 5e-4
"""Between the pinned voltages. The error of a parabola through three goes with its cube, which is the tolerance of the
power flow itself."""


class Busbar(NamedTuple):
    bus: int
    below: Bools
    """By branch: those that it feeds."""
    fed: Ints
    """The buses likewise."""

    def pinned(self, problem: Problem, v_pu: float) -> Problem:
        """The problem of the feeders alone, for states in which only the branches `below` are connected."""
        network = problem.circuit.network
        generators = network.generators
        v_set_pu = np.where(generators.bus == self.bus, np.nan, generators.v_set_pu)
        sources = Sources(id=["busbar"], bus=[self.bus], v_pu=v_pu)
        circuit = Circuit(replace(network, sources=sources, generators=generators.replace(v_set_pu=v_set_pu)))
        circuit.feeders = problem.circuit.feeders
        by_kind = {kind: bound for kind, bound in problem.bounds.by_kind.items() if kind not in SOURCE_COLUMNS}
        # The judge adds up a source's power only if it has a limit.
        by_kind["source_power"] = Bound(CHECKS["source_power"], np.zeros(1, dtype=np.int64), np.full(1, 1e300), 1.0)
        return replace(problem, engine=Sweeps(circuit), bounds=problem.bounds._replace(by_kind=by_kind))


def common_busbar(problem: Problem) -> Busbar | None:
    """The last bus that feeds every loop, if pinning it pays. With profiles it would have a voltage for each step."""
    switching, graph = problem.switching, problem.circuit.graph
    if graph.bus_count < LEAST_BUSES or len(problem.weight) > 1 or not problem.engine.solves_zones:
        return None
    forest, ends = switching.nearest, graph.bus_at.reshape(-1, 2)
    tie_ends = np.bincount(ends[switching.point_branch[switching.nearest_ties]].ravel(), minlength=graph.bus_count)
    feeds_all = forest.subtree_sums(tie_ends[:, None].astype(float))[forest.fed, 0] == tie_ends.sum()
    candidates = forest.fed[feeds_all & (np.diff(graph.first)[forest.fed] > LEAST_FEEDERS) & tie_ends.any()]
    is_used = switching.ends(switching.nearest_ties) != End.NONE
    for bus in candidates[::-1].tolist():
        is_fed = forest.inherited(np.where(np.arange(graph.bus_count) == bus, 1, -1)) == 1
        below = (is_fed[ends] & (ends != bus)).any(axis=1)
        if is_fed[ends[below & is_used]].all():  # no locked loop goes round it
            return Busbar(bus, below, np.flatnonzero(is_fed))
    return None


class BusbarMeter:
    """Follows the feeders at three pinned voltages, and solves the supply above the busbar for what they draw.

    A parabola through their three powers is a load with constant-power, -current and -impedance parts, which the flow
    of the supply takes as it is. That gives the busbar's true voltage, at which all other figures are interpolated.
    """

    def __init__(self, problem: Problem, busbar: Busbar, ends: Bytes) -> None:
        """Raises `ConvergenceError` if the state that it starts from has no solution."""
        self._problem, self._busbar = problem, busbar
        self._feeding = problem.switching.nearest.via[[busbar.bus]] >> 1
        self._pin(ends, float(problem.flow(ends.copy()).v_pu[0, busbar.bus]))
        self._demand = np.pad(problem.demand, ((0, 0), (0, 0), (0, 3 - problem.demand.shape[2])))
        self._own_kva, self._supply_ends = self._demand[0, busbar.bus].copy(), ends * ~busbar.below
        self._supply = ZoneMeter(replace(problem, demand=self._demand), self._supply_ends)

    def _pin(self, ends: Bytes, v_pu: float) -> None:
        voltages_pu = v_pu + _STEP_PU * np.arange(-1, 2)
        below = ends * self._busbar.below
        self._meters = [ZoneMeter(self._busbar.pinned(self._problem, each), below) for each in voltages_pu]
        self._v_pu, self._to_terms = v_pu, np.linalg.inv(np.vander(voltages_pu, increasing=True))

    def read(self, ends: Bytes, changed: Ints, half: int) -> Reading:
        readings = [meter.read(ends, changed, half) for meter in self._meters]
        if any(math.isnan(each.losses_kw) for each in readings):
            return NO_SOLUTION
        drawn_kva = np.array([meter.outlet_kva for meter in self._meters])
        terms = self._to_terms @ (drawn_kva - drawn_kva[1])  # differences, against rounding
        self._demand[0, self._busbar.bus] = self._own_kva + terms + [drawn_kva[1], 0, 0]
        supply = self._supply.read(self._supply_ends, self._feeding, half)
        if math.isnan(supply.losses_kw):
            return NO_SOLUTION
        v_pu = self._supply.lowest_v_pu(self._busbar.bus)
        if abs(place := (v_pu - self._v_pu) / _STEP_PU) > 1:
            try:
                self._pin(ends, v_pu)
            except ConvergenceError:
                return NO_SOLUTION
            return self.read(ends, changed, half)
        weights = np.array([place * (place - 1) / 2, 1 - place**2, place * (place + 1) / 2])
        losses_kw, loading, current_a = weights @ [(e.losses_kw, e.loading_percent, e.current_a) for e in readings]
        holds, over = all(each.within_limits for each in readings), {}
        if not holds:
            over = self._exceeded(weights, *self._meters[0].solved)
        if not (holds or over) and any(each.within_limits for each in readings):
            closed = np.flatnonzero(self._busbar.below & (ends == End.BOTH))
            holds = not self._exceeded(weights, self._busbar.fed, closed)
        return Reading(
            float(losses_kw + supply.losses_kw),
            holds and supply.within_limits,
            float(np.fmax(loading, supply.loading_percent)),
            float(current_a),
            over | supply.excess,
        )

    def _exceeded(self, weights: Floats, buses: Ints, branches: Ints) -> dict[Hashable, float]:
        each = [meter.beyond(buses, branches) for meter in self._meters]
        with np.errstate(invalid="ignore"):  # where there is no limit
            return exceeded({kind: (of, weights @ [one[kind][1] for one in each]) for kind, (of, _) in each[0].items()})
