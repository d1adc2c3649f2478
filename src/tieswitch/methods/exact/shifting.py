"""Raising the directed bound by shifting resistance to the chains whose choices it mixes.

A mixture of choices pays for the variance of its current in the chain's own resistance alone, though a real change of
current runs round a whole loop. So split each resistance as R = κ + M. Any two states differ by loop currents, so if
the loop matrix Lᵀ·M·L is positive definite, then for any reference flow J̄ = J₀ + L·a,

    Σ R·|J|²  ≥  Σ R·|J|² - Σ M·|J - J̄|².

The right side is the directed bound's problem with resistances κ, and `a` joins its prices. M may be negative: κ
exceeds R where choices are mixed, at the cost of the chains that are closed for certain. A barrier method finds the
best κ.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from tieswitch.methods.exact.directed import Directed, Priced, dot
from tieswitch.network.columns import Floats

_FIRST_SHARE = 0.99  # of R; the barrier needs a start inside its domain
_NEWTON_STEPS, _LONGEST_STEP = 2, 0.3
"""For each new κ: the steps, and how much of the way to the barrier one may go."""
_UNCOMPENSATED = 0.3
"""The share of the bound's curvature in κ that is taken to stay once the prices have adapted. Less is unstable."""


class Shifter:
    """Holds κ for a part's bound. `loops` is L, by chain and loop."""

    def __init__(self, bound: Directed, loops: Floats) -> None:
        self._plain, self._loops, self._sparse_loops = bound, loops, sparse.csr_array(loops)
        self._resistance = bound.choices.resistance[bound.first]
        self._kept = _FIRST_SHARE * self._resistance

    def bound(self) -> Directed:
        """The bound for the present κ. Its prices are the plain bound's, and then `a` by loop and entry."""
        plain, moved = self._plain, self._resistance - self._kept
        present, own_count = plain.choices.present[plain.first], len(plain.is_fee)
        drops, entries = sparse.diags_array(moved) @ self._sparse_loops, present.shape[1]
        to_terms = sparse.kron(-2 * drops, sparse.eye_array(entries + 2, entries))
        stiffness = sparse.kron(self._sparse_loops.T @ drops, sparse.eye_array(entries))
        return replace(
            plain,
            choices=plain.choices._replace(resistance=self._kept[plain.choices.chain]),
            fixed_terms=np.pad(-2 * moved[:, None] * present, ((0, 0), (0, 2))),
            to_terms=sparse.hstack([plain.to_terms, to_terms], format="csr"),
            junction=np.pad(plain.junction, (0, to_terms.shape[1]), constant_values=-1),
            is_fee=np.pad(plain.is_fee, (0, to_terms.shape[1])),
            fixed_kw=plain.fixed_kw + float(moved @ dot(present, present)),
            stiffness=sparse.block_diag([sparse.csr_array((own_count, own_count)), stiffness], format="csr"),
        )

    def shift(self, priced: Priced, softness_kw: float, barrier_kw: float) -> None:
        """Move κ towards the maximum of Σ κ·variance + `barrier_kw`·(log det LᵀML + Σ log κ).

        Raises `LinAlgError`, and leaves κ as it is, if rounding spoils the loop matrix.
        """
        chain, first, weight = self._plain.choices.chain, self._plain.first, priced.weight
        deviation = priced.current - np.add.reduceat(weight[:, None] * priced.current, first)[chain]
        squared = dot(deviation, deviation)
        variance = np.add.reduceat(weight * squared, first)
        curvature = _UNCOMPENSATED * np.add.reduceat(weight * (squared - variance[chain]) ** 2, first) / softness_kw
        kept, factor = self._kept, self._factor(self._kept)
        for _ in range(_NEWTON_STEPS):
            coupling, damping = factor.T @ factor, (curvature + variance / kept) / barrier_kw
            gradient = variance / barrier_kw - np.diag(coupling) + 1 / kept - damping * (kept - self._kept)
            step = linalg.cho_solve(linalg.cho_factor(coupling**2 + np.diag(1 / kept**2 + damping)), gradient)
            reach = max(np.linalg.eigvalsh((factor * step) @ factor.T)[-1], (-step / kept).max(), _LONGEST_STEP)
            kept = kept + step * _LONGEST_STEP / reach
            factor = self._factor(kept)
        self._kept = kept

    def _factor(self, kept: Floats) -> Floats:
        """W, with WᵀW = L·(LᵀML)⁻¹·Lᵀ. That Cholesky's method succeeds is what shows the bound to be valid."""
        lower = np.linalg.cholesky(self._sparse_loops.T @ ((self._resistance - kept)[:, None] * self._loops))
        return np.asarray(linalg.solve_triangular(lower, self._loops.T, lower=True))
