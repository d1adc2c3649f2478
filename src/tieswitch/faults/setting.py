"""All that a study of faults needs and that is the same in every switch state."""

from dataclasses import replace

import numpy as np

from tieswitch.errors import InputError
from tieswitch.faults.options import FaultOptions
from tieswitch.faults.sections import Sections
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.network.elements import REGULATOR_RATIO, Device
from tieswitch.network.limits import Limits
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles, steady
from tieswitch.network.switching import Switching
from tieswitch.problem.problem import Problem
from tieswitch.timeseries.demand import Demand

_MOST_CLASSES = 32
# Cable charging lifts a voltage by less than this, so an upper limit that far above no-load voltage is out of reach.
_CHARGING_RISE_PU = 0.005


class Setting:
    """The `problem` has the steps at which limits are checked, which are these `rows` of the profiles."""

    def __init__(
        self, problem: Problem, locks: tuple[Ints, Ints], profiles: Profiles | None, rows: Ints, options: FaultOptions
    ) -> None:
        circuit, (lock, unlock) = problem.circuit, locks
        self.network = circuit.network
        self.options = options if problem.engine.solves_zones else replace(options, workers=1)
        self.profiles, self.over_time = profiles or steady(self.network), profiles is not None
        self.notes: tuple[str, ...] = ()
        """What every result is to warn of."""
        switches, buses, graph = self.network.switches, self.network.buses, circuit.graph

        # Transformer switches and couplers are locked for the sake of losses alone.
        free = ~switches.locked & (switches.device != Device.DISCONNECTOR)
        free[unlock] = True
        switching = Switching(self.network, graph, lock, np.flatnonzero(free))
        self.operable, self.disconnectors = switching.operable, ~switches.locked & ~free
        self.disconnectors[lock] = False
        self.across_shift: Ints = np.union1d(switching.across_shift, switching.barred)
        self.beyond_reach = switching.beyond_reach
        self.sections = Sections(self.network, graph, self.operable | self.disconnectors)
        kv = buses.kv[graph.bus_at].reshape(-1, 2)
        self.steps_up: Bools = (kv > REGULATOR_RATIO * kv[:, ::-1]).ravel()
        """By half, whether it is the high side of a transformer."""

        series, terms = self.profiles._series[rows], self.profiles._terms
        demand = problem.demand if profiles is None else Demand(profiles).at(series)
        bounds = problem.bounds._replace(first_step=0)
        self.problem = replace(
            problem,
            demand=demand,
            rows=None if profiles is None else series,
            weight=np.full(len(rows), 1 / len(rows)),
            bounds=bounds,
        )
        generating = np.flatnonzero(terms.produces)
        self.generation: Complexes = np.zeros_like(demand)
        """By step, bus and term, the generators' part of the demand. Empty if there is none."""
        generated = series[:, terms.column[generating], None] * terms.kva[generating, : demand.shape[2]]
        np.add.at(self.generation.swapaxes(0, 1), terms.bus[generating], generated.swapaxes(0, 1))
        if not (self.generation.any() or circuit.grid.v_held.any()):
            self.generation = self.generation[:0]
        self.load: Floats = self._load()
        self.is_monotone = self._is_monotone()

    def pick_up(self, off: Bools) -> Problem:
        """The problem with the generators at these buses tripped."""
        problem = self.problem
        if not len(self.generation) or not (self.generation[:, off].any() or problem.circuit.grid.v_held[off].any()):
            return problem
        demand = problem.demand - self.generation * off[:, None]
        return replace(problem, engine=problem.engine.without_generators(off), demand=demand)

    def _load(self) -> Floats:
        """By bus: the mean kW of each priority class, gross of generation, and then the customers."""
        loads, count, profiles = self.network.loads, len(self.network.buses), self.profiles
        ranks, rank = np.unique(np.nan_to_num(loads.priority, nan=np.inf), return_inverse=True)
        if len(ranks) > _MOST_CLASSES:
            raise InputError(f"the loads have {len(ranks):,} different priorities; use at most {_MOST_CLASSES} classes")
        terms, mean = profiles._terms, profiles.hours @ profiles._series / profiles.hours.sum()
        kw = np.maximum(terms.kva.real.sum(axis=1) * mean[terms.column], 0.0) * ~terms.produces
        load = np.zeros((count, max(len(ranks), 1) + 1))
        # The loads' active powers are the first terms. A profile's own terms at a bus take its least important class.
        np.add.at(load, (loads.bus, rank), kw[: len(loads)])
        at_bus = np.full(count, load.shape[1] - 2)
        at_bus[loads.bus] = 0
        np.maximum.at(at_bus, loads.bus, rank)
        np.add.at(load, (terms.bus[len(loads) :], at_bus[terms.bus[len(loads) :]]), kw[len(loads) :])
        load[:, -1] = np.bincount(loads.bus, np.nan_to_num(loads.customers), count)
        return load

    def _is_monotone(self) -> bool:
        problem = self.problem
        grid, bounds = problem.circuit.grid, problem.bounds
        if len(self.generation) or (problem.demand.view(float) < 0).any() or (grid.y_shunt.imag > 0).any():
            return False
        if any((bound.limit > 0).any() for kind, bound in bounds.by_kind.items() if kind.startswith("source_min")):
            return False
        no_load = problem.switching.nearest.path_sums(np.log(np.abs(grid.v_source) + 1e-300), -np.log(np.abs(grid.tap)))
        rise_pu = _CHARGING_RISE_PU * problem.circuit.has_legs
        return bool(np.exp(no_load.max()) + rise_pu <= bounds.v_max_pu[grid.v_source == 0].min(initial=np.inf))


def in_emergency(network: Network, bounds: Bounds, limits: Limits) -> Bounds:
    """With the file's emergency ratings, unless the user has given a limit on loading."""
    overload, emergency = bounds.by_kind["overload"], network.branches.emergency_loading_percent
    if limits.max_loading_percent is not None or np.isnan(emergency).all():
        return bounds
    applies = ~np.isnan(emergency) & np.isfinite(overload.limit)
    raised = overload._replace(
        limit=np.where(applies, emergency, overload.limit), scale=np.where(applies, emergency, overload.scale)
    )
    return bounds._replace(by_kind=bounds.by_kind | {"overload": raised})
