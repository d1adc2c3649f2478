"""The AC power flow for any switch state: sweeps first, and Newton's method where they do not converge."""

import numpy as np

from tieswitch.clock import off_the_clock
from tieswitch.errors import ConvergenceError
from tieswitch.network.columns import Bytes, Complexes
from tieswitch.network.elements import End
from tieswitch.powerflow import sweep_kernels as kernels
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.flow import Flow
from tieswitch.powerflow.zone_kernels import Grid, new_zone

DENSE_LINKS = 32
"""Up to this many loops in a zone, a dense loop matrix costs less than loading a sparse solver."""
# Beyond this, Newton's factorisations take minutes and gigabytes, only to confirm that the load is too heavy.
_NEWTON_BUSES = 150_000


def solve(circuit: Circuit, ends: Bytes, demand: Complexes | None = None) -> Flow:
    """Solve a state for each step of `demand`, by default the network's own loads. Raises `ConvergenceError`.

    `ends` has each branch's connected `End` bits. `demand` is in kVA, by step, bus and term (see `Problem.demand`).
    """
    demand = circuit.demand if demand is None else demand
    flow = by_sweeps(circuit, circuit.grid, ends, demand, linear=False)
    if flow is not None:
        return flow
    if len(demand) > 1:
        steps = [solve(circuit, ends, step[None]) for step in demand]
        v, series = np.vstack([step.v for step in steps]), np.vstack([step.series for step in steps])
        return Flow(circuit, ends, v, series, demand)
    with off_the_clock:
        from tieswitch.powerflow import newton
    v, series = _at_sources(circuit, ends, 1)
    if circuit.graph.bus_count <= _NEWTON_BUSES and newton.solve(circuit, ends, demand[0], v[0], series[0]):
        return Flow(circuit, ends, v, series, demand)
    raise ConvergenceError(
        "the power flow did not converge: this state may be unable to carry the load. "
        "Check the units of loads and impedances, and the base voltage"
    )


def by_sweeps(circuit: Circuit, grid: Grid, ends: Bytes, demand: Complexes, *, linear: bool) -> Flow | None:
    """Solve by sweeps alone, or return None."""
    v, series = _at_sources(circuit, ends, len(demand))
    zone = new_zone(circuit.graph.bus_count, DENSE_LINKS, DENSE_LINKS)
    status = kernels.solve_zones(grid, ends, zone, circuit.heads(ends), demand, linear, v, series)
    if status == kernels.TOO_MANY_LINKS and not grid.v_held.any():
        del zone
        with off_the_clock:
            from tieswitch.powerflow.mesh import Mesh
        mesh = Mesh(circuit, grid, ends)
        if all(mesh.solve(*step, linear=linear) for step in zip(demand, v, series, strict=True)):
            status = kernels.SOLVED
    return Flow(circuit, ends, v, series, demand) if status == kernels.SOLVED else None


def _at_sources(circuit: Circuit, ends: Bytes, steps: int) -> tuple[Complexes, Complexes]:
    """Voltages and series currents with only what the sources fix filled in."""
    grid, graph = circuit.grid, circuit.graph
    v = np.tile(grid.v_source, (steps, 1))
    series = np.zeros((steps, graph.branch_count), dtype=complex)
    for branch in circuit.between_sources[ends[circuit.between_sources] == End.BOTH]:
        across = grid.v_source[graph.from_bus[branch]] / grid.tap[branch] - grid.v_source[graph.to_bus[branch]]
        if grid.z[branch] != 0:
            series[:, branch] = across / grid.z[branch]
        elif abs(across) > kernels.TOLERANCE_PU:
            name = circuit.network.branches.id[branch]
            raise ConvergenceError(f"branch {name} has no impedance and joins two sources of different voltage")
    return v, series
