"""Graph walks and switching, against the plain twins in `tests.networks`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

import tieswitch
from tests.networks import (
    closed_branches,
    examples,
    loop_count,
    radial_open_sets,
    random_features,
    random_network,
    supplied_buses,
)
from tieswitch.network.elements import Branches, Buses, End, Kind, Sources, Switches
from tieswitch.network.model import switch_rows, with_closed
from tieswitch.network.switching import Switching
from tieswitch.network.topology import Graph


def graph_of(network):
    return Graph(len(network.buses), network.branches.from_bus, network.branches.to_bus, network.sources.bus)


def switching_of(network, lock=(), unlock=()):
    return Switching(network, graph_of(network), switch_rows(network, lock, ""), switch_rows(network, unlock, ""))


def path_to_source(forest, bus):
    """The halves by which each bus on the way is fed."""
    half = forest.via[bus]
    return [] if half < 0 else [half, *path_to_source(forest, forest.graph.bus_at[half ^ 1])]


def test_forests_of_random_states():
    for seed in range(examples(40)):
        rng = np.random.default_rng(seed)
        network = random_network(seed, buses=15, ties=6, **random_features(seed))
        closed, graph = rng.random(len(network.branches)) < 0.8, graph_of(network)
        forest, supplied = graph.forest(closed), supplied_buses(network, np.flatnonzero(closed))
        assert set(forest.order) == set(np.flatnonzero(forest.supplied)) == supplied
        live = [branch for branch in np.flatnonzero(closed) if graph.from_bus[branch] in supplied]
        assert len(forest.links(closed)) == loop_count(network, live)

        pairs = coo_matrix(
            (np.ones(closed.sum()), (graph.from_bus[closed], graph.to_bus[closed])), 2 * [len(forest.via)]
        )
        hops = dijkstra(pairs.tocsr(), directed=False, indices=graph.sources, unweighted=True, min_only=True)
        assert all(len(path_to_source(forest, bus)) == hops[bus] for bus in supplied)

        for link in forest.links(closed):
            halves = np.array(forest.loop(link))
            node = np.where(graph.is_source, -1, np.arange(graph.bus_count))[graph.bus_at]
            assert node[halves ^ 1].tolist() == np.roll(node[halves], -1).tolist()
            assert loop_count(network, set(halves >> 1)) == 1

        by_branch, by_bus = rng.random(graph.branch_count), rng.random(graph.bus_count)
        outward, inward = forest.path_sums(0 * by_bus, by_branch), by_bus.copy()
        for bus in supplied:
            path = path_to_source(forest, bus)
            assert outward[bus] == pytest.approx(sum(by_branch[half >> 1] * (1 if half & 1 else -1) for half in path))
            inward[[graph.bus_at[half ^ 1] for half in path]] += by_bus[bus]
        np.testing.assert_allclose(forest.subtree_sums(by_bus[:, None])[:, 0], inward)


def test_the_nearest_radial_state_takes_the_fewest_operations():
    for seed in range(examples(60)):
        network = random_network(seed, **random_features(seed))
        network = network.with_open(
            network.switches.id[np.random.default_rng(seed).random(len(network.switches)) < 0.3]
        )
        switching = switching_of(network)
        operations = {opened: len(set(opened) ^ set(network.open)) for opened in radial_open_sets(network)}
        nearest = with_closed(network, switching.closed(switching.nearest_ties))
        assert operations[nearest.open] == switching.operations(switching.nearest_ties) == min(operations.values()), (
            seed
        )


def test_the_tree_of_greatest_weight():
    for seed in range(examples(30)):
        network = random_network(seed, **random_features(seed))
        switching, weight = switching_of(network), np.random.default_rng(seed).random(len(network.branches))
        found = with_closed(network, switching.closed(switching.ties_of_tree(weight)))
        heaviest = max(weight[closed_branches(network.with_open(each))].sum() for each in radial_open_sets(network))
        assert weight[closed_branches(found)].sum() == pytest.approx(heaviest), seed


def substation():
    """Two transformers, their busbars joined by two couplers in series, and a feeder bay that leads to a ring."""
    ids = ["trafo-a", "trafo-b", "coupler-a", "coupler-b", "bay", "line-a", "line-b"]
    kind = [Kind.TRANSFORMER] * 2 + [Kind.COUPLER] * 3 + [Kind.LINE] * 2
    ohm = [0.1, 0.1, 0, 0, 0, 1, 1]
    return tieswitch.Network(
        buses=Buses(id=range(6), kv=[110, 10, 10, 10, 10, 10]),
        branches=Branches(
            id=ids, from_bus=[0, 0, 1, 3, 1, 4, 5], to_bus=[1, 2, 3, 2, 4, 5, 2], kind=kind, r_ohm=ohm, x_ohm=ohm
        ),
        sources=Sources(id=["grid"], bus=0),
        switches=Switches(id=ids, branch=range(7), closed=[True] * 6 + [False]),
    )


def test_transformers_and_busbar_couplers_are_locked_by_default():
    network = substation()

    def operable(**options):
        return network.switches.id[switching_of(network, **options).operable].tolist()

    assert operable() == ["bay", "line-a", "line-b"]
    assert operable(lock=["bay"], unlock=["coupler-a"]) == ["coupler-a", "line-a", "line-b"]
    assert "a loop stays" in switching_of(network).remarks()[0]
    assert switching_of(network, unlock=["coupler-a"]).remarks() == []


def test_which_end_opens_counts_only_where_the_line_draws_current():
    network = random_network(0, buses=6, ties=1, charging=True)
    switching = switching_of(network)
    assert sorted(switching.point_ends[switching.point_branch == 0]) == [End.FROM, End.TO]
    plain = switching_of(replace(network, branches=network.branches.replace(b_from_us=0, b_to_us=0)))
    assert plain.point_branch.tolist() == list(range(6))
