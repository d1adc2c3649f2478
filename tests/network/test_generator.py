"""Generated networks, and other shapes that only size makes hard."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import tieswitch
from tieswitch.network.elements import Branches, Buses, Loads, Sources, Switches


@pytest.mark.parametrize("nodes", [10, 11, 37, 100, 1349, 1351, 6000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_generated_network_is_radial_within_limits_and_of_one_piece(nodes, seed):
    network = tieswitch.generate(nodes, seed=seed)
    state, branches = tieswitch.power_flow(network), network.branches
    assert len(network.buses) == nodes
    assert (state.loops, state.unsupplied, state.violations) == (0, (), ())
    assert network.open
    assert np.isfinite(network.buses.x + network.buses.y).all()
    # Sources decouple what lies beyond them, so the ties must hold the rest together without them.
    inner = ~np.isin(branches.from_bus, network.sources.bus)
    graph = sparse.coo_array((np.ones(inner.sum()), (branches.from_bus[inner], branches.to_bus[inner])), (nodes, nodes))
    assert connected_components(graph, directed=False)[0] == len(network.sources) + 1


def test_the_seed_decides_the_network():
    one, again, other = (tieswitch.generate(500, seed=seed) for seed in (1, 1, 2))
    assert one.branches.r_ohm.tolist() == again.branches.r_ohm.tolist() != other.branches.r_ohm.tolist()
    assert one.loads.p_kw.tolist() == again.loads.p_kw.tolist() != other.loads.p_kw.tolist()


@pytest.mark.parametrize(("nodes", "seed"), [(9, 0), (10**9, 0), (100.5, 0), (100, -1)])
def test_bad_arguments(nodes, seed):
    with pytest.raises(tieswitch.InputError, match="must be a whole number"):
        tieswitch.generate(nodes, seed=seed)


def test_a_feeder_a_hundred_thousand_buses_deep_opens_in_the_middle():
    count, rows = 100_000, np.arange(100_000)
    ring = tieswitch.Network(
        buses=Buses(id=rows, kv=20),
        sources=Sources(id=[0], bus=[0]),
        branches=Branches(id=rows, from_bus=rows, to_bus=(rows + 1) % count, r_ohm=1e-4, x_ohm=1e-4),
        switches=Switches(id=rows, branch=rows, closed=rows < count - 1),
        loads=Loads(id=rows, bus=rows, p_kw=0.03, q_kvar=0.01),
    )
    result = tieswitch.optimize(ring, effort="quick")
    (action,) = result.actions
    assert action.close == "99999"
    assert abs(int(action.open) - count / 2) < 1000
    assert result.after.losses_kw < result.before.losses_kw / 4
