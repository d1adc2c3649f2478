"""The paper's linear power flow (equation 2), and losses after an outage by its factors (equations 9 to 14).

A load's current is conj(S)·(C_Z·V + C_I) with C_Z + C_I = 1, so constant power is C_Z = -1 and C_I = 2. The C_Z part
joins the shunts on the diagonal of Y, which leaves one linear solve.
"""

from dataclasses import replace

import numpy as np

from tieswitch.errors import ConvergenceError, InputError
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.powerflow.ac import DENSE_LINKS, by_sweeps
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.flow import Flow
from tieswitch.powerflow.linear_kernels import price_outages
from tieswitch.powerflow.zone_kernels import new_zone


class LinearModel:
    """A circuit whose loads are admittances and fixed currents."""

    def __init__(self, circuit: Circuit, demand: Complexes) -> None:
        power, by_v, by_v2 = np.pad(demand, ((0, 0), (0, 3 - demand.shape[1]))).T
        self._circuit, self._demand = circuit, demand[None]
        self._grid = circuit.grid._replace(
            y_shunt=circuit.grid.y_shunt + (by_v2 - power).conj(), v_held=np.zeros(len(power))
        )
        self._fixed = (2 * power + by_v).reshape(1, -1, 1)
        self._zone = new_zone(len(power), DENSE_LINKS, DENSE_LINKS)
        self._scratch = np.zeros((2, len(power) + DENSE_LINKS + 1), dtype=complex)

    def solve(self, ends: Bytes) -> Flow:
        flow = by_sweeps(self._circuit, self._grid, ends, self._fixed, linear=True)
        if flow is None:
            raise ConvergenceError("the linear power flow has no solution. Check the units of loads and impedances")
        return replace(flow, demand=self._demand)

    def losses_after_outage_kw(self, ends: Bytes, branches: Ints) -> Floats | None:
        """The series losses of the feeders around a closed loop, with each of these branches of it out in turn."""
        losses_kw = np.empty(len(branches))
        base, factors = self._scratch
        solved = price_outages(self._grid, ends, self._zone, self._fixed[0], branches, base, factors, losses_kw)
        return losses_kw if solved else None


def solve(circuit: Circuit, ends: Bytes) -> Flow:
    """The linear flow of the network's own loads."""
    if circuit.grid.v_held.any():
        raise InputError(
            "the linear model has no generators that hold a voltage, and this network does; use the AC model"
        )
    return LinearModel(circuit, circuit.demand[0]).solve(ends)
