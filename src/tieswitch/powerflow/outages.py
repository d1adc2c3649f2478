"""Losses of a meshed state with any set of branches out, while load currents stay as they are.

An outage is a series voltage, just large enough that the branch carries nothing. The loop currents that it drives
are a column of outage factors, and losses are a quadratic in loop currents.
"""

from typing import Any

import numpy as np

from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.powerflow.flow import Flow
from tieswitch.powerflow.mesh import Mesh

# A branch that has lost all but this share of its response to a series voltage is a bridge.
_BRIDGE = 1e-9


class Outages:
    """Sets of outages are arrays of rows of `branches`, which are the `openable` ones that lie on a loop."""

    def __init__(self, flow: Flow, openable: Bools) -> None:
        mesh = Mesh(flow.circuit, flow.circuit.grid, flow.ends)
        branches, loops, r, current = mesh.on_loops(flow.series[0])
        weighted = loops.conj().T.multiply(r).tocsr()
        self.resistance, self.drop = (weighted @ loops).toarray(), weighted @ current
        rows = np.flatnonzero(openable[branches])
        self.branches: Ints = branches[rows]
        self.current: Complexes = current[rows]
        # Branches in series lie on the same loops, so one column serves a whole run. A checksum finds the runs.
        checksum = (loops @ np.random.default_rng(0).random(mesh.link_count))[rows]
        _, first, self.run = np.unique(checksum, return_index=True, return_inverse=True)
        self.loops = loops[rows[first]]
        self.driven: Complexes = np.linalg.solve(mesh.impedance.toarray(), self.loops.conj().T.toarray())
        """By loop and run: the current that a unit series voltage in the run drives round the loop."""
        self.response: Complexes = _own(self.loops, self.driven)

    def added_kw(self, out: Ints) -> float:
        """What these outages add to the losses. They must leave every bus supplied."""
        driven = self.driven[:, self.run[out]]
        x = driven @ np.linalg.solve(self.loops[self.run[out]] @ driven, -self.current[out])
        return float(np.vdot(x, 2 * self.drop + self.resistance @ x).real)


class Prices:
    """What each small change to one set of outages adds to its losses. Infinite where it would cut buses off."""

    def __init__(self, outages: Outages, out: Ints) -> None:
        self._outages, self._out, run = outages, out, outages.run
        coupling = outages.loops[run[out]] @ outages.driven
        inverse = np.linalg.inv(coupling[:, run[out]])
        voltage = inverse @ -outages.current[out]
        x = outages.driven[:, run[out]] @ voltage
        self._current = outages.current + (outages.loops @ x)[run]
        self._gradient = outages.drop + outages.resistance @ x
        # The outages answer a new series voltage with their own, so as to go on carrying nothing.
        answer = inverse @ coupling
        self._driven = outages.driven - outages.driven[:, run[out]] @ answer
        self._dropped = outages.resistance @ self._driven
        self._response = _own(outages.loops, self._driven)
        self._slope = self._driven.conj().T @ self._gradient
        self._curvature = _dots(self._driven, self._dropped).real
        # By outage: the loop currents for a unit current through it, and the current that it carries once closed.
        self._freed = outages.driven[:, run[out]] @ inverse
        self._released = -voltage / inverse.diagonal()
        self._answer = answer / inverse.diagonal()[:, None]

    def opening_kw(self) -> Floats:
        """By branch."""
        return self._opening_kw(self._current, self._response, self._slope, self._curvature)

    def closing_kw(self) -> Floats:
        """By outage."""
        x = self._freed * self._released
        return np.asarray(_dots(x, 2 * self._gradient[:, None] + self._outages.resistance @ x).real)

    def exchanging_kw(self) -> Floats:
        """By the outage that closes and the branch that opens."""
        outages, answer, released = self._outages, self._answer, self._released[:, None]
        through = (outages.loops @ self._freed).T
        shared = self._freed.conj().T @ self._dropped
        own = _dots(self._freed, outages.resistance @ self._freed).real[:, None]
        freed_slope = (self._freed.conj().T @ self._gradient)[:, None] + own * released
        added_kw = self.closing_kw()[:, None] + self._opening_kw(
            self._current + (released * through)[:, outages.run],
            self._response + through * answer,
            self._slope + shared.conj() * released + answer.conj() * freed_slope,
            self._curvature + 2 * (answer.conj() * shared).real + own * np.abs(answer) ** 2,
        )
        added_kw[np.arange(len(self._out)), self._out] = np.inf
        return added_kw

    def opening_two_kw(self, rows: Ints) -> Floats:
        """By pairs of these branches, each pair once."""
        run, current = self._outages.run[rows], self._current[rows]
        coupling = self._outages.loops[run] @ self._driven[:, run]
        own, shared = coupling.diagonal(), self._driven[:, run].conj().T @ self._dropped[:, run]
        determinant = np.outer(own, own) - coupling * coupling.T
        possible = np.triu(np.abs(determinant) > _BRIDGE * np.abs(np.outer(own, own)), 1)
        # Cramer's rule gives the voltage in the row's branch; that in the column's is its transpose.
        voltage = (coupling * current - np.outer(current, own)) / np.where(possible | possible.T, determinant, 1)
        half_kw = voltage.conj() * (
            2 * self._slope[run, None] + self._curvature[run, None] * voltage + shared * voltage.T
        )
        return np.where(possible, (half_kw + half_kw.T).real, np.inf)

    def _opening_kw(self, current: Complexes, response: Complexes, slope: Complexes, curvature: Floats) -> Floats:
        """`current` goes by branch, and the rest by run."""
        run = self._outages.run
        possible = np.abs(response) > _BRIDGE * np.abs(self._outages.response)
        voltage = -current / np.where(possible, response, 1)[..., run]
        added_kw = 2 * (voltage.conj() * slope[..., run]).real + np.abs(voltage) ** 2 * curvature[..., run]
        return np.where(possible[..., run], added_kw, np.inf)


def _own(loops: Any, driven: Complexes) -> Complexes:
    """The current that each run's own series voltage drives through it."""
    return np.asarray(loops.multiply(driven.T).sum(axis=1)).ravel()


def _dots(one: Complexes, other: Complexes) -> Complexes:
    """The inner product of each pair of columns."""
    return np.asarray(np.einsum("lc,lc->c", one.conj(), other))
