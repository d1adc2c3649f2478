"""The search that allows loops, against trying every set of open switches."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, examples, random_features, random_network

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning", "error::RuntimeWarning")


def test_it_equals_trying_every_set_of_open_switches():
    among = ("several_sources", "generation", "unloaded", "parallel", "unswitched", "zip_loads", "locked_loop")
    for seed in range(examples(10)):
        network = random_network(seed, buses=7, ties=3, **random_features(seed, among))
        ids = network.switches.id[~network.switches.locked]
        sets = (opened for count in range(4) for opened in itertools.combinations(ids, count))
        states = (tieswitch.power_flow(network, open=opened) for opened in sets)
        least_kw = min(state.losses_kw for state in states if not state.unsupplied)
        assert tieswitch.optimize(network, method="meshed").after.losses_kw == pytest.approx(least_kw, rel=1e-7), seed


def test_it_supplies_what_search_supplies_keeps_locks_and_is_no_worse_than_the_start():
    for seed in range(examples(20)):
        network = random_network(seed, **random_features(seed, FEATURES, 0.5))
        if seed % 2 and len(network.sources) == 1:  # loops with no impedance
            branches, keep = network.branches, np.random.default_rng(seed).random(len(network.branches)) < 0.4
            network = replace(
                network, branches=branches.replace(r_ohm=branches.r_ohm * keep, x_ohm=branches.x_ohm * keep)
            )
        result = tieswitch.optimize(network, method="meshed")
        assert result.after.unsupplied == tieswitch.optimize(network, effort="quick").after.unsupplied, seed
        assert not set(network.switches.id[network.switches.locked]) & {*result.to_open, *result.to_close}, seed
        assert result.before.unsupplied != result.after.unsupplied or result.saving_kw >= 0, seed
