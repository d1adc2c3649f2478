"""The lowest-loss state when loops are allowed (the paper's Table 3).

Closing everything is not the best: currents divide by impedance, while losses go by resistance.
"""

from itertools import chain

import numpy as np

from tieswitch.errors import InputError
from tieswitch.jit import load
from tieswitch.methods.problem import Answer, Problem
from tieswitch.network.columns import Floats, Ints

_MOST_LOOPS = 1000  # pricing holds dense loop-by-loop matrices
_TRIALS = 4


def meshed(problem: Problem) -> Answer:
    """Local search from all closed: open a branch, close one, or both. The AC flow confirms every step."""
    switching = problem.switching
    if len(switching.nearest_ties) > _MOST_LOOPS:
        raise InputError(
            f"the meshed method handles up to {_MOST_LOOPS:,} loops; this network has {len(switching.nearest_ties):,}"
        )
    ties = switching.nearest_ties[:0]
    problem.flow(switching.ends(ties))
    best_kw = problem.losses_kw(ties)

    def advance(base: Ints, points: Ints, most: int) -> bool:
        """Add to `base` each of the first few points that beats the best so far."""
        nonlocal ties, best_kw
        before_kw, failures = best_kw, 0
        for trial in chain([base], (np.append(base, point) for point in points)):
            problem.control.tick("opening and closing")
            if best_kw < before_kw and len(trial) > len(base):
                trial = np.append(ties, trial[-1])
            losses_kw = problem.losses_kw(trial) if _supplies_all(problem, trial) else np.inf
            if losses_kw < best_kw * (1 - 1e-9):
                ties, best_kw = trial, losses_kw
            elif (failures := failures + 1) > most:
                break
        return best_kw < before_kw

    with problem.control.stoppable():
        improved = True
        while improved:
            while advance(ties, _promising(problem, ties, best_kw), 2 * _TRIALS):
                pass
            improved = False
            for tie in ties:
                rest = ties[ties != tie]
                points = _promising(problem, rest, best_kw)
                improved |= advance(rest, points[points != tie], _TRIALS)
    # The start may be better than where a local search ends.
    now = switching.first_point[np.flatnonzero(switching.openable & (switching.closing_operations > 0))]
    return Answer(min(now, ties, key=problem.losses_kw) if _supplies_all(problem, now) else ties)


def _supplies_all(problem: Problem, ties: Ints) -> bool:
    switching = problem.switching
    forest = switching.graph.forest(switching.ends(ties) == 3)
    return len(forest.order) == len(switching.nearest.order) and len(set(switching.point_branch[ties])) == len(ties)


def _promising(problem: Problem, ties: Ints, best_kw: float) -> Ints:
    """Open points that, added to `ties`, might bring losses below `best_kw`; the likeliest first."""
    flow, switching = problem.flow_if_any(ties), problem.switching
    if flow is None:
        return ties[:0]
    branches, added_kw = _outage_prices(problem, ties)
    wanted_kw = best_kw - problem.losses_kw(ties)
    # Frozen currents misjudge a change by a share of its size, so near misses are worth an AC flow.
    order = np.argsort(added_kw, kind="stable")
    order = order[
        (added_kw[order] < wanted_kw + 0.2 * abs(wanted_kw) + 2e-5 * best_kw) & switching.openable[branches[order]]
    ]
    return switching.first_point[branches[order]]


def _outage_prices(problem: Problem, ties: Ints) -> tuple[Ints, Floats]:
    """Every branch on a loop, and the change in losses if it alone opened while load currents stayed as they are."""
    circuit, flow = problem.circuit, problem.flow(problem.switching.ends(ties))
    mesh = load("tieswitch.powerflow.mesh").Mesh(circuit, circuit.grid, flow.ends)
    if not mesh.link_count:
        return ties[:0], np.zeros(0)
    branches, loops, r, j = mesh.on_loops(flow.series[0])
    admittance = np.linalg.inv(mesh.impedance.toarray())
    # A series voltage in branch b drives the loop currents in column b; it is scaled until b carries nothing.
    driven = (loops @ admittance.conj().T).conj()
    own = np.asarray(loops.multiply(driven).sum(axis=1)).ravel()
    with np.errstate(all="ignore"):
        driven *= (-j / own)[:, None]
        weighted = loops.conj().T.multiply(r).tocsr()
        linear = 2 * (driven @ (weighted @ j).conj()).real
        square = np.einsum("bl,lb->b", driven.conj(), (weighted @ loops) @ driven.T).real
    return branches, np.nan_to_num(linear + square, nan=np.inf)
