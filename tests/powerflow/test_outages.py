"""The prices of outages in a mesh, against dense solves with the branches taken out."""

from functools import cache

import numpy as np
import pytest

from tests.networks import examples, random_features, random_network, supplied_buses
from tests.powerflow.oracles import Nodal
from tieswitch.network.model import connected_ends
from tieswitch.powerflow import ac
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.outages import Outages, Prices


@pytest.mark.parametrize("seed", range(examples(4)))
def test_every_price_equals_solving_again(seed):
    features = random_features(seed, ("several_sources", "generation", "parallel", "unloaded"), 0.5)
    network = random_network(seed, buses=9, ties=5, **features).with_open([])
    outages = Outages(ac.solve(Circuit(network), connected_ends(network)), np.ones(len(network.branches), dtype=bool))
    closed = Nodal(network)
    drawn = -closed.y @ closed.ac()

    @cache
    def solved_kw(out):
        branches = outages.branches[sorted(out)]
        if len(supplied_buses(network, set(range(len(network.branches))) - set(branches))) < len(network.buses):
            return np.inf
        nodal = Nodal(network.with_open(network.switches.id[branches]))
        return nodal.losses_kw(nodal.solve(0 * drawn, drawn))

    rows = range(len(outages.branches))
    out = next(frozenset({0, row}) for row in reversed(rows) if solved_kw(frozenset({0, row})) < np.inf)
    prices, listed = Prices(outages, np.array(sorted(out))), sorted(out)

    def added_kw(closing, opening):
        return np.inf if opening & out else solved_kw(out - closing | opening) - solved_kw(out)

    def assert_close(priced_kw, expected_kw):
        np.testing.assert_allclose(priced_kw, expected_kw, rtol=1e-6, atol=1e-6)

    assert_close(outages.added_kw(np.array(listed)), solved_kw(out) - solved_kw(frozenset()))
    assert_close(prices.opening_kw(), [added_kw(set(), {row}) for row in rows])
    assert_close(prices.closing_kw(), [added_kw({row}, set()) for row in listed])
    assert_close(prices.exchanging_kw(), [[added_kw({closing}, {row}) for row in rows] for closing in listed])
    free = np.flatnonzero(np.isfinite(prices.opening_kw()))
    pairs_kw = [[added_kw(set(), {one, other}) if one < other else np.inf for other in free] for one in free]
    assert_close(prices.opening_two_kw(free), pairs_kw)
