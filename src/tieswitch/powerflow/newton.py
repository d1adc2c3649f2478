"""Newton's method, for what sweeps cannot solve: loads near collapse, and meshes whose generators hold voltages.

Series currents are unknowns beside the voltages, so that a branch may have no impedance.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieswitch.network.columns import Bytes, Complexes
from tieswitch.network.elements import End
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.sweep_kernels import TOLERANCE_PU

_MOST_ITERATIONS = 25
# Newton can land on the lower, unstable solution of a constant-power load, which lies below about half voltage.
_LOWEST_PU = 0.35
_LONGEST_STEP_PU, _DIVERGED_PU = 0.5, 100.0


def solve(circuit: Circuit, ends: Bytes, demand: Complexes, v: Complexes, series: Complexes) -> bool:
    """Fill in voltages and series currents; `v` comes with the sources' set. Returns whether it converged.

    With A the matrix from bus voltages to the voltages across the series impedances, the equations are

        I_load(v) + Aᴴ·series = 0 at each bus,   A·v = z·series on each branch,   |v| = v_held at each generator.

    I_load depends on conj(v) too, so each step solves them by real and imaginary parts.
    """
    grid, graph = circuit.grid, circuit.graph
    forest = graph.forest(ends == End.BOTH)
    buses = np.sort(forest.fed)
    if not len(buses):
        return True
    live = (ends == End.BOTH) & forest.supplied[graph.from_bus]
    live[circuit.between_sources] = False
    branches = np.flatnonzero(live)
    rows = np.arange(len(branches))
    across = sparse.csc_array(  # bus voltages to the voltage across each series impedance
        (
            np.concatenate([1 / grid.tap[branches], -np.ones(len(rows))]),
            (np.tile(rows, 2), np.concatenate([graph.from_bus[branches], graph.to_bus[branches]])),
        ),
        shape=(len(rows), graph.bus_count),
    )
    free, z, y = across[:, buses], grid.z[branches], _shunts(circuit, ends)[buses]
    held = np.flatnonzero(grid.v_held[buses])
    power, by_v, by_v2 = np.pad(demand[buses], ((0, 0), (0, 3 - demand.shape[1]))).T.copy()
    angle = forest.path_sums(np.angle(grid.v_source), -np.angle(grid.tap))
    v[buses] = np.where(grid.v_held[buses] > 0, grid.v_held[buses], 1.0) * np.exp(1j * angle[buses])
    # The small term keeps a loop of couplers from making the matrix singular; the residuals do without it.
    drop = _real(sparse.diags_array(-z - 1e-9 * np.abs(z).max()))
    at_held = sparse.eye_array(len(buses), format="csc")[:, held]

    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            own, size = v[buses], np.abs(v[buses])
            turn, admittance = own / size, y + by_v2.conj()
            drawn = (power / own).conj() + by_v.conj() * turn + admittance * own
            residual = [
                _parts(drawn + free.conj().T @ series[branches]),
                _parts(across @ v - z * series[branches]),
                size[held] - grid.v_held[buses][held],
            ]
            by_own = sparse.diags_array(admittance + by_v.conj() / (2 * size))
            by_conjugate = sparse.diags_array(-(power / own**2).conj() - by_v.conj() * turn**2 / (2 * size))
            by_q, by_size = sparse.diags_array(-1j / own.conj()) @ at_held, at_held.T @ sparse.diags_array(turn)
            jacobian = sparse.block_array(
                [
                    [_real(by_own, by_conjugate), _real(free.conj().T), sparse.vstack([by_q.real, by_q.imag])],
                    [_real(free), drop, None],
                    [sparse.hstack([by_size.real, by_size.imag]), None, None],
                ],
                format="csc",
            )
            try:
                step = -splu(jacobian).solve(np.concatenate(residual))
            except RuntimeError:
                return False
            v_re, v_im, j_re, j_im, q = np.split(step, np.cumsum([len(buses)] * 2 + [len(branches)] * 2))
            moved = np.hypot(v_re, v_im).max()
            if not moved < _DIVERGED_PU:
                return False
            share = min(1.0, _LONGEST_STEP_PU / max(moved, 1e-300))
            v[buses] += share * (v_re + 1j * v_im)
            series[branches] += share * (j_re + 1j * j_im)
            power[held] += 1j * share * q
            if max(moved, np.abs(residual[1]).max()) < 10 * TOLERANCE_PU:
                return bool(np.abs(v[buses]).min() > _LOWEST_PU)
    return False


def _shunts(circuit: Circuit, ends: Bytes) -> Complexes:
    """Each bus's admittance to earth, with the legs of its branches."""
    grid = circuit.grid
    halves = np.arange(len(grid.leg))
    state, far = ends[halves >> 1], grid.leg[halves ^ 1]
    y = np.where(state == End.BOTH, grid.leg, grid.leg + far / (1 + grid.z[halves >> 1] * far))
    y *= state & (1 + (halves & 1)) > 0
    y[::2] /= np.abs(grid.tap) ** 2
    total = grid.y_shunt.copy()
    np.add.at(total, grid.bus_at, y)
    return total


def _parts(values: Complexes) -> Any:
    return np.concatenate([values.real, values.imag])


def _real(by_value: Any, by_conjugate: Any = None) -> Any:
    """The real matrix of the map u -> by_value @ u + by_conjugate @ conj(u)."""
    plus, minus = (by_value, by_value) if by_conjugate is None else (by_value + by_conjugate, by_value - by_conjugate)
    return sparse.block_array([[plus.real, -minus.imag], [plus.imag, minus.real]])
