"""Evening out the loadings of feeders, on a quadratic whose resistances are made up for the purpose."""

import numpy as np

from tieswitch.methods.search.params import LevellingParams
from tieswitch.methods.search.workspace import Workspace
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import End
from tieswitch.quadratic.model import freeze
from tieswitch.quadratic.tree import Tree


class Leveller:
    """Proposes states in which the feeders are more evenly loaded.

    For a given total current, Σ |I|² / permitted is least when all I / permitted are equal. So each feeder's fullest
    branch gets a large resistance in proportion to 1 / permitted, and annealing on the quadratic does the rest, at its
    own speed. Feeders that are fuller than the others get somewhat more weight.
    """

    def __init__(self, space: Workspace) -> None:
        self._space, self._round = space, 0
        self._tree = Tree(
            space.tree.chains, space.tree.quadratic, space.tree.cuts, space.problem.seed, space.problem.control
        )
        self._tree.max_operations = space.tree.max_operations
        self._random = np.random.default_rng(space.problem.seed)

    def proposal(self, cuts: Ints, permitted_pu: Floats) -> Ints | None:
        """From the state with these cuts, for these currents permitted by half. None if that has no flow or no
        limits."""
        space, params, tree = self._space, LevellingParams, self._tree
        problem, flow = space.problem, space.flow(cuts)
        if flow is None:
            return None
        graph, feeders = problem.circuit.graph, problem.circuit.feeders
        forest, head = graph.forest(flow.ends == End.BOTH), np.full(graph.bus_count, -1)
        heads = feeders[forest.via[graph.bus_at[feeders ^ 1]] == feeders ^ 1]
        head[graph.bus_at[heads ^ 1]] = heads >> 1
        feeder, branch = forest.inherited(head)[forest.fed], forest.via[forest.fed] >> 1
        current_pu = np.abs(flow.current[problem.real_steps]).max(axis=0)
        loading = (current_pu / permitted_pu).reshape(-1, 2).max(axis=1)[branch] * problem.switching.on_loop[branch]
        order = np.flatnonzero((feeder >= 0) & (loading > 0))
        order = order[np.argsort(-loading[order], kind="stable")]
        fullest = order[np.unique(feeder[order], return_index=True)[1]]
        if len(fullest) < 2:
            return None
        branch, loading = branch[fullest], loading[fullest]
        added_r, series_pu = np.zeros(graph.branch_count), current_pu[2 * branch + 1]
        added_r[branch] = (
            loading / series_pu * (loading / loading.max()) ** self._random.uniform(0, params.most_sharpening)
        )
        emphasis = params.emphasis[self._round % len(params.emphasis)]
        added_r *= emphasis * abs(float(flow.losses_kw @ problem.weight)) / (added_r[branch] @ series_pu**2)
        self._round += 1
        tree.use(freeze(problem, tree.chains, flow, added_r=added_r))
        tree.set(cuts)
        chain_kw, sweeps = tree.chain_kw, params.small_sweeps if space.is_small else params.large_sweeps
        tree.anneal(tree.scale_kw() / emphasis, np.geomspace(*params.temperatures, sweeps))
        tree.descend()
        return tree.cuts if space.is_small or tree.max_operations is not None else tree.cross(cuts, chain_kw)
