"""Losses as a quadratic in chain currents, for load currents frozen at one state's voltages.

A current is a real vector. One snapshot has two entries. Many steps have two each, weighted so that squared length
is the mean over time, and rotated so that a few entries hold nearly all of it.
"""

from dataclasses import dataclass

import numpy as np

from tieswitch.network.columns import Complexes, Floats
from tieswitch.network.elements import End
from tieswitch.powerflow.flow import Flow
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.chains import Chains

_MOST_ENTRIES = 24
_NEGLIGIBLE_SHARE = 1e-7
# The terms of `Quadratic.relative_error`. Load currents err by as much as voltages move, and a generator that holds a
# voltage changes its current altogether.
_LEAST_ERROR, _ERROR_PER_PU, _ERROR_WITH_HELD_VOLTAGES, _ERROR_WITHOUT_FLOW = 0.005, 0.5, 0.5, 0.1


@dataclass(frozen=True)
class Quadratic:
    """Losses are `fixed_kw` + Σ resistance·|current|² over the chains. Opening a cut sets its chain's current."""

    resistance: Floats
    """By chain, in per unit on 1 kVA, as are the currents."""
    current: Floats
    """By chain: the resistance-weighted mean along it. Any state differs from this by currents round loops."""
    cut_current: Floats
    """By cut: what `current` is on its chain while it is open."""
    fixed_kw: float
    """What no state changes: laterals, iron losses, and the spread of the currents along each chain."""
    spread_kw: Floats
    """By chain, the part of `fixed_kw` that lies in it."""
    relative_error: float
    """How far the price of an exchange may be from the AC flow's, as a share of the gross change that it makes."""


def freeze(
    problem: Problem, chains: Chains, flow: Flow | None, *, exact_loops: bool = False, added_r: Floats | None = None
) -> Quadratic:
    """Freeze the currents of a flow that supplies every reachable bus, or without one, those at no-load voltage.

    Every branch of a chain carries the same change of current x, so with R = Σ r and the mean M = Σ r·J / R, the chain
    loses Σ r·|J + x|² = R·|M + x|² + Σ r·|J - M|². The last term is fixed. Opening a branch makes x = -J there.

    `exact_loops` is for chains that include the locked loops. Otherwise those are folded into the tree. `added_r` is
    a made-up resistance by branch, which makes current there dearer.
    """
    grid, graph = problem.circuit.grid, problem.circuit.graph
    branch, scale = chains.member_branch, _no_load_turn(problem)
    through = _at_no_load(problem, scale) if flow is None else flow.through
    pi_scale = scale[graph.to_bus[branch]]
    r = (np.maximum(grid.r_counted[branch], 0) + (0.0 if added_r is None else added_r[branch])) / np.abs(pi_scale) ** 2
    currents = through[:, branch] * (pi_scale.conj() * chains.member_sign)
    if flow is None:
        total_kw = float(problem.weight @ (np.abs(through) ** 2 @ grid.r_counted))
    else:
        total_kw = float(problem.weight @ flow.losses_kw)

    # A branch open at one end still carries the current of that end's shunt leg.
    one_ended = np.flatnonzero((chains.cut_ends != End.NONE) & problem.circuit.has_legs)
    member = chains.cut_member[one_ended]
    fed_at_from = chains.cut_ends[one_ended] == End.FROM
    fed_bus = graph.bus_at[2 * branch[member] + ~fed_at_from]
    v = 1.0 if flow is None or not len(member) else flow.v[:, fed_bus] / scale[fed_bus]
    leg = grid.leg[2 * branch[member] + fed_at_from] * np.abs(pi_scale[member]) ** 2
    remaining = np.broadcast_to(
        v * leg * np.where(fed_at_from, 1, -1) * chains.member_sign[member], (len(through), len(leg))
    )

    weight = np.repeat(problem.weight, len(through) // len(problem.weight))  # a step may have a row for each phase
    vectors = _as_vectors(np.hstack([currents, remaining]), weight)
    j, j_remaining = vectors[: len(r)], vectors[len(r) :]
    member_kw = chains.sum_members(r * (j**2).sum(axis=1))
    resistance = chains.sum_members(r)
    mean = _mean(chains, r, j)
    spread_kw = np.maximum(member_kw - resistance * (mean**2).sum(axis=1), 0)
    if not exact_loops and len(problem.switching.locked_links):
        share = _locked_share(problem)[branch]
        j = j / share[:, None]  # the same voltage drop, but less resistance to a change
        resistance, mean = chains.sum_members(r * share), _mean(chains, r * share, j)
    cut_current = mean[chains.cut_chain] - j[chains.cut_member]
    cut_current[one_ended] += j_remaining
    fixed_kw = total_kw - float(resistance @ (mean**2).sum(axis=1))
    return Quadratic(resistance, mean, cut_current, fixed_kw, spread_kw, _relative_error(flow))


def _relative_error(flow: Flow | None) -> float:
    if flow is None:
        return _ERROR_WITHOUT_FLOW
    spread_pu = float(np.ptp(flow.v_pu[flow.v_pu > 0]))
    return _LEAST_ERROR + _ERROR_PER_PU * spread_pu + _ERROR_WITH_HELD_VOLTAGES * bool(flow.circuit.grid.v_held.any())


def _mean(chains: Chains, r: Floats, j: Floats) -> Floats:
    weight = np.where(chains.sum_members(r)[chains.member_chain] > 0, r, 1.0)
    return np.ascontiguousarray(chains.sum_members(weight[:, None] * j) / chains.sum_members(weight)[:, None])


def _no_load_turn(problem: Problem) -> Complexes:
    """Each bus's no-load voltage for sources of 1 p.u.: dividing by it makes currents add up across transformers."""
    grid, forest = problem.circuit.grid, problem.switching.nearest
    if not problem.circuit.has_taps and not grid.v_source.imag.any():
        return np.ones(len(grid.v_source), dtype=complex)
    size = forest.path_sums(np.zeros(len(grid.v_source)), -np.log(np.abs(grid.tap)))
    return np.exp(size + 1j * forest.path_sums(np.angle(grid.v_source), -np.angle(grid.tap)))


def _at_no_load(problem: Problem, scale: Complexes) -> Complexes:
    """Series currents in the nearest radial state if voltages did not drop, for when no flow converges."""
    graph, forest = problem.circuit.graph, problem.switching.nearest
    drawn = np.ascontiguousarray((problem.demand.sum(axis=2).conj() + problem.circuit.grid.y_shunt).T)
    below = forest.subtree_sums(drawn.view(float)).view(complex)
    halves = forest.via[forest.fed]
    through = np.zeros((len(problem.demand), graph.branch_count), dtype=complex)
    through[:, halves >> 1] = (
        below[forest.fed].T * np.where(halves & 1, 1, -1) / scale[graph.to_bus[halves >> 1]].conj()
    )
    return through


def _locked_share(problem: Problem) -> Floats:
    """The part of a through current that each branch keeps when locked loops take the rest."""
    z, switching = np.abs(problem.circuit.grid.z), problem.switching
    conductance = np.ones(len(z))
    for link in switching.locked_links:
        path = np.array(switching.nearest.loop(link)[1:], dtype=np.int64) >> 1
        conductance[path] += min(z[path].sum() / max(z[link], 1e-300), 1e6)
    return 1 / conductance


def _as_vectors(currents: Complexes, weight: Floats) -> Floats:
    """Turn currents by step and branch into one short real vector for each branch."""
    rows = np.ascontiguousarray((currents * np.sqrt(weight)[:, None]).T).view(float)
    if len(weight) == 1:
        return rows
    # A truncated SVD, by the eigenvectors of the smaller of the two Gram matrices.
    wide = rows.shape[0] < rows.shape[1]
    energy, axes = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    energy, axes = np.maximum(energy[::-1], 0), axes[:, ::-1]
    beyond = 1 - np.cumsum(energy) / max(energy.sum(), 1e-300)
    keep = min(int((beyond > _NEGLIGIBLE_SHARE).sum()) + 1, _MOST_ENTRIES, len(energy))
    vectors = axes[:, :keep] * np.sqrt(energy[:keep]) if wide else rows @ axes[:, :keep]
    return np.ascontiguousarray(vectors)
