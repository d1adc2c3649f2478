"""The loop kernels and the judge, against slow twins that solve every state from scratch."""

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, examples, random_features, random_network
from tieswitch.judge.judge import Changes, Graded, Judge
from tieswitch.methods.search.enumeration import all_states
from tieswitch.network.elements import End
from tieswitch.network.model import with_closed
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import freeze
from tieswitch.quadratic.tree import Tree
from tieswitch.study.options import Options
from tieswitch.study.run import Study

# With these the quadratic is exact for frozen currents. Charging and locked loops it only approximates.
EXACT = ("several_sources", "generation", "unloaded", "parallel", "unswitched", "wide_impedances", "zip_loads")
SEEDS = range(examples(12))


def problem_of(network):
    return Study(network, Options(), Options().locks(network), None).problem


class Frozen:
    """A tree on the quadratic, and beside it the same model as dense equations."""

    def __init__(self, seed, **size):
        self.network = random_network(seed, **size, **random_features(seed, EXACT))
        self.problem = problem = problem_of(self.network)
        self.chains = Chains(problem.switching)
        self.start = self.chains.cut_of_point[problem.switching.nearest_ties]
        flow = problem.flow_if_any(problem.switching.nearest_ties)
        self.tree = Tree(self.chains, freeze(problem, self.chains, flow), self.start, seed, problem.control)

        branches, rows = self.network.branches, np.arange(len(self.network.branches))
        incidence = np.zeros((len(self.network.buses), len(rows)))
        incidence[branches.to_bus, rows], incidence[branches.from_bus, rows] = 1, -1
        self.incidence = np.delete(incidence, self.network.sources.bus, axis=0)
        self.drawn = self.incidence @ flow.series[0]
        self.r = problem.circuit.grid.z.real

    def losses_kw(self, cuts):
        """None unless the cuts leave a spanning tree."""
        closed = np.ones(len(self.r), dtype=bool)
        closed[self.chains.cut_branch[cuts]] = False
        matrix = self.incidence[:, closed]
        if matrix.shape[0] != matrix.shape[1] or abs(np.linalg.det(matrix)) < 0.5:
            return None
        return self.r[closed] @ np.abs(np.linalg.solve(matrix, self.drawn)) ** 2

    def neighbours_kw(self, cuts):
        for slot in range(len(cuts)):
            for cut in range(len(self.chains.cut_chain)):
                if (losses_kw := self.losses_kw(np.where(np.arange(len(cuts)) == slot, cut, cuts))) is not None:
                    yield losses_kw


@pytest.mark.parametrize("seed", SEEDS)
def test_the_quadratic_prices_every_state(seed):
    frozen = Frozen(seed)
    for cuts in all_states(frozen.chains, frozen.start, 10**6):
        frozen.tree.set(cuts)
        assert frozen.tree.losses_kw == pytest.approx(frozen.losses_kw(cuts), rel=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_exchanges_keep_a_tree_and_its_currents(seed):
    frozen = Frozen(seed, buses=30, ties=8)
    tree, visited = frozen.tree, set()
    for _ in range(10):
        tree.anneal(tree.scale_kw(), np.full(5, 30.0))
        assert tree.losses_kw == pytest.approx(frozen.losses_kw(tree.cuts), rel=1e-8)
        visited.add(frozenset(tree.cuts))
    assert len(visited) > 3


@pytest.mark.parametrize("seed", SEEDS)
def test_descent_ends_where_no_exchange_gains(seed):
    frozen = Frozen(seed, buses=20, ties=5)
    frozen.tree.imitate_mesh()
    frozen.tree.descend()
    assert min(frozen.neighbours_kw(frozen.tree.cuts)) == pytest.approx(frozen.losses_kw(frozen.tree.cuts), rel=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_crossing_is_no_worse_than_either_parent(seed):
    frozen = Frozen(seed, buses=40, ties=10)
    tree = frozen.tree
    for _ in range(5):
        cuts, chain_kw = tree.cuts, tree.chain_kw
        tree.anneal(tree.scale_kw(), np.full(2, 0.3))
        parents_kw = min(frozen.losses_kw(cuts), frozen.losses_kw(tree.cuts))
        assert frozen.losses_kw(tree.cross(cuts, chain_kw)) <= parents_kw * (1 + 1e-8)


def test_annealing_keeps_to_the_budget():
    frozen = Frozen(0, buses=30, ties=8)
    tree, operations = frozen.tree, []
    tree.max_operations = 5
    tree.set(frozen.start)
    for _ in range(30):
        tree.anneal(tree.scale_kw(), np.full(2, 30.0))
        operations.append(frozen.problem.switching.operations(frozen.chains.cut_point[tree.cuts]))
    assert max(operations) == 4


def test_annealing_draws_by_boltzmann_weight():
    frozen = Frozen(0, buses=12, ties=1)
    states = all_states(frozen.chains, frozen.start, 100)
    losses_kw = np.array([frozen.losses_kw(cuts) for cuts in states])
    temperature_kw = np.ptp(losses_kw) / 3
    counts = dict.fromkeys(states[:, 0], 0)
    for _ in range(4000):
        frozen.tree.anneal(np.array([temperature_kw]), np.ones(1))
        counts[frozen.tree.cuts[0]] += 1
    weight = np.exp(-losses_kw / temperature_kw)
    assert len(states) > 2
    np.testing.assert_allclose(np.array(list(counts.values())) / 4000, weight / weight.sum(), atol=0.03)


def whole_grade(problem, ties):
    """Losses, and the sum of the violations, by a flow of the whole network."""
    state = tieswitch.power_flow(with_closed(problem.circuit.network, problem.switching.closed(ties)))
    excess = [
        abs(each.value - each.limit) / (each.limit if each.kind == "overload" else 1) for each in state.violations
    ]
    return np.array([state.losses_kw, sum(excess)])


def test_the_judge_agrees_with_whole_flows():
    violating = 0
    for seed in range(examples(40)):
        features = random_features(seed, FEATURES, 0.5) | {"ratings": True, "voltage_limits": True, "locks": False}
        problem = problem_of(random_network(seed, **features))
        switching, start = problem.switching, problem.switching.nearest_ties
        if not len(start):
            continue
        graded, chains = Graded(Judge(problem, problem.bounds), switching.ends(start)), Chains(switching)
        for cuts in all_states(chains, chains.cut_of_point[start], 10**6)[:: 1 + seed % 7][:8]:
            ties = chains.cut_point[cuts]
            ends = np.concatenate([np.full(len(start), End.BOTH, dtype=np.uint8), switching.point_ends[ties]])
            change = Changes(np.array([0, len(ends)]), switching.point_branch[np.concatenate([start, ties])], ends)
            expected = whole_grade(problem, ties) - whole_grade(problem, start)
            np.testing.assert_allclose(graded.probe(change)[0], expected, atol=1e-6, err_msg=f"seed {seed}")
            violating += expected[1] != 0
    assert violating > 10
