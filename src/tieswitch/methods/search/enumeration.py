"""Every radial state of a network that has few enough to try them all."""

from itertools import combinations
from math import comb

import numpy as np

from tieswitch.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS
from tieswitch.judge.judge import VISITS_PER_BUS, Changes
from tieswitch.methods.search.candidate import Candidate
from tieswitch.network.columns import Ints
from tieswitch.network.elements import End
from tieswitch.quadratic.chains import Chains

_MOST_LOOPS = 8  # more have too many states anyway, and counting them would take long


def all_states(chains: Chains, cuts: Ints, most: int) -> Ints | None:
    """One row of cuts for each radial state, or None if there are more than `most`."""
    if len(cuts) > _MOST_LOOPS:
        return None
    used, loops = chains.loop_matrix(chains.forest(cuts), chains.cut_chain[cuts])
    # Every state opens the same sets of phases, so cuts with any other set are left out from the start.
    offered = np.flatnonzero(np.isin(chains.cut_phases, chains.cut_phases[cuts]))
    first_cut = np.searchsorted(chains.cut_chain[offered], np.arange(chains.count + 1))
    choices = np.diff(first_cut)[used]
    used, loops, choices = used[choices > 0], loops[choices > 0], choices[choices > 0]
    # By the matrix-tree theorem, this determinant counts the states.
    if np.linalg.det(loops.T @ (choices[:, None] * loops)) > most or comb(len(used), len(cuts)) > most:
        return None
    sets = np.array(list(combinations(range(len(used)), len(cuts))))
    sets = sets[np.abs(np.linalg.det(loops[sets])) > 0.5]  # those that break every loop
    counts = choices[sets].prod(axis=1)
    owner = np.repeat(np.arange(len(sets)), counts)
    number = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    states = np.empty((len(owner), len(cuts)), dtype=np.int64)
    for column in range(len(cuts)):
        number, digit = np.divmod(number, choices[sets[owner, column]])
        states[:, column] = offered[first_cut[used[sets[owner, column]]] + digit]
    if not chains.switching.has_phases:
        return states
    return np.asarray(states[(np.sort(chains.cut_phases[states]) == np.sort(chains.cut_phases[cuts])).all(axis=1)])


def best_of_all(start: Candidate, work: int) -> Ints | None:
    """The cuts of the best state by AC flow that fits the budget, or None if trying all takes more than `work`."""
    chains, tree = start.chains, start.tree
    states = all_states(chains, start.cuts, work // (VISITS_PER_BUS * start.judge.problem.demand[:, :, 0].size))
    if states is None:
        return None
    tree.set(start.cuts)
    states = np.vstack([start.cuts, states])
    operations = chains.cut_operations[states].sum(axis=1) - chains.cut_operations[start.cuts].sum()
    states, operations = states[operations <= tree.operations_left], operations[operations <= tree.operations_left]
    cuts = np.hstack([np.broadcast_to(start.cuts, states.shape), states])
    ends = np.hstack([np.full(states.shape, End.BOTH, dtype=np.uint8), chains.cut_ends[states]])
    starts = np.arange(len(states) + 1) * cuts.shape[1]
    outcome = start.probe(Changes(starts, chains.cut_branch[cuts].ravel(), ends.ravel()))
    least = outcome[:, EXCESS] < outcome[:, EXCESS].min() + SAME_EXCESS
    cost_kw = np.where(least, outcome[:, LOSS] + tree.operation_kw * operations, np.inf)
    return np.asarray(states[np.flatnonzero(cost_kw <= cost_kw.min() + tree.rounding_kw)[0]])
