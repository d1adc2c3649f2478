"""Losses against operations, and the comparison of methods."""

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, reference_network
from tests.methods.test_objectives import value_of
from tests.networks import best_state, enumerate_states, examples, random_features, random_network
from tieswitch.study.compare import compare
from tieswitch.study.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def test_33_buses_as_enumerated():
    points = tieswitch.tradeoff(reference_network("33"))
    assert [point.operations for point in points] == [0, 2, 4, 6, 8]
    assert [round(point.losses_kw, 3) for point in points] == [202.677, 153.493, 144.537, 142.165, 139.551]
    assert points[2].open == ("7", "11", "34", "36", "37")


def test_the_options_of_optimize_apply():
    network = reference_network("33")
    assert [point.operations for point in tieswitch.tradeoff(network, max_operations=5)] == [0, 2, 4]
    assert tieswitch.tradeoff(network, lock=[7, 9])[-1].open == ("11", "28", "32", "33", "34")
    points = tieswitch.tradeoff(network, limits=tieswitch.Limits(v_min_pu=0.94))
    assert (points[0].within_limits, points[-1].within_limits) == (False, True)
    assert points[-1].open == ("7", "9", "14", "28", "32")


def test_random_networks_equal_enumeration_at_every_budget():
    for seed in range(examples(15)):
        network = random_network(seed, **random_features(seed))
        states, points = enumerate_states(network), tieswitch.tradeoff(network)
        assert [each.operations for each in points] == sorted({each.operations for each in points}), seed
        for budget in range(max(each.operations for each in states) + 1):
            if (best := best_state(states, budget)) is not None:
                point = [each for each in points if each.operations <= budget][-1]
                assert point.within_limits, (seed, budget)
                assert point.losses_kw == pytest.approx(best.losses_kw, rel=1e-8), (seed, budget)


def test_each_point_is_as_good_as_a_search_with_that_budget():
    network = reference_network("119")
    points = tieswitch.tradeoff(network, limits=NO_LIMITS)
    for point in points[1::3]:
        alone = tieswitch.optimize(network, limits=NO_LIMITS, max_operations=point.operations).after
        assert point.losses_kw <= alone.losses_kw * (1 + 1e-9)
        assert point.losses_kw == pytest.approx(tieswitch.power_flow(network, open=point.open).losses_kw)


def test_a_time_limit_still_gives_a_curve():
    points = tieswitch.tradeoff(reference_network("119"), limits=NO_LIMITS, time_limit=0)
    assert points[0].operations == 0
    assert [each.losses_kw for each in points] == sorted((each.losses_kw for each in points), reverse=True)


def test_compare_has_a_row_for_each_fast_method():
    before_kw, rows = compare(reference_network("33"), Options(), None)
    assert before_kw == pytest.approx(202.677, abs=1e-3)
    by_name = {(row.method, row.effort): row for row in rows}
    assert list(by_name) == [
        ("mst", None),
        ("mst-ls", None),
        ("distop", None),
        ("search", "quick"),
        ("search", "normal"),
    ]
    assert by_name["mst", None].gap_percent == pytest.approx(100 * (140.706 / 139.551 - 1), abs=1e-3)
    assert by_name["search", "normal"].gap_percent == 0


def test_compare_measures_gaps_from_the_best_row_within_limits():
    rows = compare(reference_network("135"), Options(limits=tieswitch.Limits(v_min_pu=0.961)), None)[1]
    assert (rows[-1].within_limits, rows[-1].gap_percent) == (True, 0)
    assert not rows[0].within_limits


@pytest.mark.parametrize("objective", ["voltage", "balance"])
def test_another_objective_equals_enumeration_at_every_budget(objective):
    for seed in range(examples(4)):
        network = random_network(seed, several_sources=True)
        states = [each for each in enumerate_states(network) if each.within_limits]
        points = tieswitch.tradeoff(network, objective=objective, effort="quick")
        for budget in {each.operations for each in states}:
            least = min(value_of(each.state, objective) for each in states if each.operations <= budget)
            point = [each for each in points if each.operations <= budget][-1]
            assert point.objective_value == pytest.approx(least), (seed, budget)


@pytest.mark.parametrize("seed", range(examples(3)))
def test_with_profiles_each_point_has_its_own_worst_step(seed):
    network, rng = reference_network("33"), np.random.default_rng(seed)
    p_kw = network.loads.p_kw * rng.uniform(0, 2, (200, len(network.loads)))
    options = {"limits": NO_LIMITS, "profiles": {"hours": np.ones(200), "load_p_kw": p_kw}, "effort": "quick"}
    points = tieswitch.tradeoff(network, objective="voltage", **options)
    assert [each.objective_value for each in points] == pytest.approx([1 - each.v_min_pu for each in points])
