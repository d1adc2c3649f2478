"""The methods on random small networks, against enumeration."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tieswitch
from tests.networks import (
    FEATURES,
    best_state,
    enumerate_states,
    examples,
    radial_open_sets,
    random_features,
    random_network,
)
from tieswitch.methods.search.enumeration import all_states
from tieswitch.quadratic.chains import Chains
from tieswitch.study.options import Options
from tieswitch.study.run import Study

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def sampled(count):
    return settings(
        max_examples=examples(count), derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
    )


@st.composite
def locked_networks(draw, features=FEATURES):
    chosen = draw(st.sets(st.sampled_from(features)))
    network = random_network(draw(st.integers(0, 10**6)), **dict.fromkeys(chosen, True))
    return network, sorted(draw(st.sets(st.sampled_from(network.switches.id.tolist()), max_size=2)))


@sampled(40)
@given(locked_networks())
def test_every_method_gives_a_spanning_tree(case):
    network, lock = case
    trees = set(radial_open_sets(network, lock))
    for method in ("search", "mst", "mst-ls", "distop"):
        assert tieswitch.optimize(network, method=method, effort="quick", lock=lock).after.open in trees, method


@sampled(40)
@given(locked_networks(), st.floats(0, 1), st.none() | st.integers(0, 5))
def test_search_equals_enumeration_with_locks_limits_and_a_budget(case, tightness, spare_operations):
    check_against_enumeration(*case, tightness, spare_operations)


@pytest.fixture
def as_on_a_larger_network(monkeypatch):
    monkeypatch.setattr("tieswitch.methods.search.enumeration.all_states", lambda *_: None)


# Fixed seeds, since a heuristic can miss and Hypothesis draws other examples whenever the source changes.
@pytest.mark.parametrize("seed", range(examples(40)))
def test_so_does_the_search_when_it_may_not_enumerate(seed, as_on_a_larger_network):
    network, rng = random_network(seed, **random_features(seed)), np.random.default_rng(seed)
    lock = sorted(rng.choice(network.switches.id, seed % 3, replace=False))
    check_against_enumeration(network, lock, min(rng.uniform(0, 1.3), 1), None if seed % 2 else int(rng.integers(6)))


def test_the_way_to_the_limits_may_lie_over_twice_the_losses(as_on_a_larger_network):
    check_against_enumeration(random_network(11214, generation=True), ["s0"], 1.0, None)


def check_against_enumeration(network, lock, tightness, spare_operations):
    # A voltage limit between that of the best state with no limits, and the highest that any state reaches.
    free = enumerate_states(network, lock, limits=tieswitch.Limits(from_file=False))
    low, high = best_state(free).state.v_min_pu, max(each.state.v_min_pu for each in free)
    limits = tieswitch.Limits(v_min_pu=low + tightness * (high - low) - 1e-6)
    states = enumerate_states(network, lock, limits=limits)
    budget = None if spare_operations is None else min(each.operations for each in states) + spare_operations
    best = best_state(states, budget)

    result = tieswitch.optimize(network, lock=lock, limits=limits, max_operations=budget)
    assert result.after.open in {each.open for each in states}
    assert budget is None or result.operations <= budget
    assert result.after.within_limits == (best is not None)
    if best is not None:
        assert result.after.losses_kw == pytest.approx(best.losses_kw, rel=1e-8)
        assert result.operations <= best.operations


@sampled(25)
@given(locked_networks([name for name in FEATURES if "start" not in name]), st.integers(0, 1000))
def test_search_is_never_worse_than_a_radial_start(case, pick):
    network, lock = case
    trees = list(radial_open_sets(network))
    network = network.with_open(trees[pick % len(trees)])
    for time_limit in (0, None):
        result = tieswitch.optimize(network, effort="quick", lock=lock, time_limit=time_limit)
        if result.before.within_limits:
            assert result.after.within_limits
            assert result.saving_kw >= 0


def test_the_built_in_enumeration_lists_every_state():
    for seed in range(examples(40)):
        # Without charging, a branch has one open point, so the two enumerations should be the same.
        network = random_network(seed, **random_features(seed) | {"charging": False})
        switching = Study(network, Options(), Options().locks(network), None).problem.switching
        if len(switching.nearest_ties):
            chains = Chains(switching)
            states = all_states(chains, chains.cut_of_point[switching.nearest_ties], 10**6)
            listed = [tuple(network.switches.id[~switching.closed(chains.cut_point[cuts])]) for cuts in states]
            assert sorted(listed) == sorted(radial_open_sets(network)), seed


def test_a_locked_loop_of_far_less_impedance_than_its_twin_does_not_mislead_the_search(as_on_a_larger_network):
    features = ("several_sources", "unswitched", "locked_loop", "wide_impedances", "voltage_limits", "zip_loads")
    network = random_network(1023, buses=13, ties=4, meshed_start=True, **dict.fromkeys(features, True))
    after = tieswitch.optimize(network, max_operations=2).after
    assert after.losses_kw == pytest.approx(best_state(enumerate_states(network), 2).losses_kw, rel=1e-8)
