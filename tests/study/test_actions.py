"""The switching order, replayed step by step with whole power flows."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, reference_network
from tests.networks import (
    FEATURES,
    closed_branches,
    examples,
    random_features,
    random_network,
    supplied_buses,
)
from tests.powerflow.oracles import Nodal
from tieswitch.network.elements import End, Kind, Sources

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

RADIAL_START = [name for name in FEATURES if "start" not in name]


def row_of(network, switch):
    return network.switches.id.tolist().index(switch)


def current_a(network, switch):
    row, nodal = row_of(network, switch), Nodal(network)
    branch, side = network.switches.branch[row], int(network.switches.end[row] == End.TO)
    return abs(nodal.currents(nodal.ac())[branch, side]) / (np.sqrt(3) * network.buses.kv[nodal.pairs[branch][side]])


def joined_sources(network):
    """How many pairs of sources have a path between them."""
    closed, buses = closed_branches(network), network.sources.bus
    alone = [replace(network, sources=Sources(id=["only"], bus=bus)) for bus in buses]
    return sum(len(supplied_buses(each, closed) & set(buses)) - 1 for each in alone) // 2


def replay(result, limits=None):
    """Check every figure of every action, and return the state after each."""
    network, states = result.before.network, []
    for action in result.actions:
        assert action.close or action.open
        if action.close:
            assert action.close in network.open
            before, network = network, network.with_open(set(network.open) - {action.close})
            assert action.parallels_sources == (joined_sources(network) > joined_sources(before))
            if action.open or action.closing_current_a is not None:
                assert action.closing_current_a == pytest.approx(current_a(network, action.close), rel=1e-4, abs=1e-3)
        if action.open:
            assert action.open not in network.open
            network = network.with_open([*network.open, action.open])
        states.append(tieswitch.power_flow(network, limits=limits))
        assert action.losses_kw == pytest.approx(states[-1].losses_kw, rel=1e-7)
        assert action.within_limits == states[-1].within_limits
    assert network.open == result.after.open
    assert sum(bool(each.close) + bool(each.open) for each in result.actions) == result.operations
    return states


def assert_radial_throughout(result, limits=None):
    for state in replay(result, limits):
        assert (state.loops, state.unsupplied) == (result.after.loops, result.after.unsupplied)


@pytest.mark.parametrize("name", ["14", "33", "70"])
def test_published_networks(name):
    result = tieswitch.optimize(reference_network(name), limits=NO_LIMITS)
    assert_radial_throughout(result, NO_LIMITS)
    assert any(action.parallels_sources for action in result.actions) == (len(result.network.sources) > 1)


@pytest.mark.parametrize("method", ["search", "mst"])
def test_every_pair_leaves_a_random_network_radial_and_supplied(method):
    for seed in range(examples(25)):
        network = random_network(seed, buses=14, ties=4, **random_features(seed, RADIAL_START))
        assert_radial_throughout(tieswitch.optimize(network, method=method, effort="quick"))


def test_from_a_meshed_or_unsupplied_start_no_step_cuts_a_bus_off():
    for seed in range(examples(25)):
        features = random_features(seed) | {("meshed_start", "unsupplied_start")[seed % 2]: True}
        result = tieswitch.optimize(random_network(seed, **features), effort="quick")
        unsupplied = [set(state.unsupplied) for state in (result.before, *replay(result))]
        assert all(later <= earlier for earlier, later in pairwise(unsupplied)), seed


def test_to_a_meshed_goal():
    result = tieswitch.optimize(reference_network("33"), method="meshed")
    assert not any(state.unsupplied for state in replay(result))


def test_a_tie_open_at_both_ends_is_closed_in_two_steps():
    network = random_network(3, ties=2, charging=True)
    open_branches = network.switches.branch[~network.switches.closed]
    result = tieswitch.optimize(network.with_open(network.switches.id[np.isin(network.switches.branch, open_branches)]))
    assert any(action.open is None for action in result.actions)
    assert_radial_throughout(result)


def next_states(network, opened, goal):
    """The radial states that are one pair nearer to the goal."""
    for closing in opened - goal:
        for opening in goal - opened:
            trial = opened - {closing} | {opening}
            if len(supplied_buses(network, closed_branches(network.with_open(trial)))) == len(network.buses):
                yield trial


def test_with_no_limits_the_largest_saving_comes_first():
    for network in (reference_network("33"), *(random_network(seed, buses=16, ties=5) for seed in range(examples(8)))):
        result = tieswitch.optimize(network, limits=NO_LIMITS, effort="quick")
        opened, goal = frozenset(network.open), frozenset(result.after.open)
        for action in result.actions:
            choices_kw = [
                tieswitch.power_flow(network, open=each).losses_kw for each in next_states(network, opened, goal)
            ]
            assert action.losses_kw == pytest.approx(min(choices_kw), rel=1e-7)
            opened = opened - {action.close} | {action.open}


def an_order_holds(network, goal):
    @cache
    def reaches(opened):
        onward = next_states(network, opened, goal)
        return opened == goal or any(
            tieswitch.power_flow(network, open=each).within_limits and reaches(each) for each in onward
        )

    return reaches(frozenset(network.open))


def tightly_rated(seed):
    """A network whose ratings only just let it carry its load in the present state and in the best."""
    network = random_network(seed, buses=14, ties=5, several_sources=seed % 2, generation=seed % 3 == 0)
    result = tieswitch.optimize(network, effort="quick")
    rating_a = np.maximum(result.before.current_a, result.after.current_a) * 1.05 + 5 * (seed % 8)
    return replace(network, branches=network.branches.replace(rating_from_a=rating_a + 1, rating_to_a=rating_a + 1))


def test_limits_hold_throughout_whenever_some_order_allows_it():
    outcomes = set()
    for seed in range(examples(40)):
        result = tieswitch.optimize(tightly_rated(seed), effort="quick")
        holds = all(action.within_limits for action in result.actions)
        assert holds == an_order_holds(result.before.network, frozenset(result.after.open)), seed
        outcomes.add(holds)
    assert outcomes == {True, False}


def two_substations(seed, shift_deg):
    network = random_network(seed, buses=10, ties=3, several_sources=True, transformers=True)
    second = np.flatnonzero(network.branches.kind == Kind.TRANSFORMER)[1]
    shifts = np.where(np.arange(len(network.branches)) == second, shift_deg, 150.0 * network.branches.kind)
    return replace(network, branches=network.branches.replace(shift_deg=shifts))


def test_sources_in_phase_may_be_paralleled():
    results = [tieswitch.optimize(two_substations(seed, 150), effort="quick") for seed in range(5)]
    assert any(action.parallels_sources for result in results for action in result.actions)
    for result in results:
        assert_radial_throughout(result)


@pytest.mark.parametrize("method", ["search", "mst", "meshed"])
def test_no_switch_closes_across_a_phase_shift(method):
    results = [tieswitch.optimize(two_substations(seed, 180), method=method, effort="quick") for seed in range(5)]
    assert any("phase shift" in warning for result in results for warning in result.warnings)
    for result in results:
        for state in replay(result):  # a bus that changed sides would turn by 30 degrees
            assert np.cos(np.radians(state.angle_deg - result.before.angle_deg)).min() > 0.99


def test_nothing_to_do_is_no_actions():
    best = tieswitch.optimize(reference_network("14")).network
    assert tieswitch.optimize(best).actions == ()
