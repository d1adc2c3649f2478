"""What a result advises, against enumeration and against following the advice."""

import re
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import enumerate_states, examples, random_network
from tieswitch.network.elements import Switches

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
BARAN_WU = tieswitch.example("baran-wu-33")


def advice(network, **options):
    return " ".join(tieswitch.optimize(network, **options).advice)


def test_following_the_advice_on_fewer_operations_gives_what_it_says():
    full = tieswitch.optimize(BARAN_WU)
    share, count = map(int, re.search(r"(\d+)% of the saving: use --max-operations (\d+)", full.advice[0]).groups())
    fewer = tieswitch.optimize(BARAN_WU, max_operations=count)
    assert 2 * fewer.operations <= full.operations
    assert int(100 * fewer.saving_kw / full.saving_kw) == share
    assert fewer.advice == ()


def worsens_nothing(state, before):
    was = {(each.kind, each.element): abs(each.value - each.limit) for each in before.violations}
    return all(
        abs(each.value - each.limit) <= was.get((each.kind, each.element), 0) + 1e-7 for each in state.violations
    )


def test_no_worse_equals_enumeration_and_is_offered_when_it_loses_less():
    offered = 0
    for seed in range(examples(40)):
        network = random_network(seed, buses=9, ties=3, generation=True)
        free = enumerate_states(network)
        limits = tieswitch.Limits(v_min_pu=max(each.state.v_min_pu for each in free) + 0.002)
        closest, chosen = (tieswitch.optimize(network, limits=limits, unmet=each) for each in ("closest", "no-worse"))
        states = [each.state for each in enumerate_states(network, limits=limits)]
        least_kw = min(state.losses_kw for state in states if worsens_nothing(state, closest.before))
        assert chosen.after.losses_kw == pytest.approx(least_kw, rel=1e-8)
        assert not chosen.after.within_limits and chosen.alternative is None
        assert any("worsen no violation" in each for each in chosen.warnings)
        if least_kw < closest.after.losses_kw * (1 - 1e-8):
            offered += 1
            assert closest.to_dict()["alternative"]["open"] == list(chosen.after.open)
            assert any("--unmet no-worse" in each for each in closest.advice)
        else:
            assert closest.alternative is None
    assert offered


def test_no_worse_changes_nothing_where_the_limits_can_be_met():
    limits = tieswitch.Limits(v_min_pu=0.94)
    assert tieswitch.optimize(BARAN_WU, limits=limits, unmet="no-worse").after.within_limits


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": tieswitch.Limits(v_min_pu=0.95)}, r"is at 0\.94\d\d p.u., below 0.95; at present it is 0\.91"),
        ({"limits": tieswitch.Limits(v_max_pu=0.999)}, "bus 1 .* That is a source"),
        ({"limits": tieswitch.Limits(v_min_pu=0.94), "max_operations": 2}, "More operations may"),
        ({"max_operations": 1}, "raise --max-operations"),
        ({"min_saving_kw": 30}, "lower --min-saving"),
        ({"lock": [33, 34, 35, 36, 37]}, "No tie can be closed.*Switch 33, 34, 35, 36, 37 is open and locked"),
        ({"lock": range(1, 33)}, "another switch that may open.*--unlock"),
    ],
)
def test_the_reason_is_given(options, words):
    assert re.search(words, advice(BARAN_WU, **options))


def test_an_overload_that_no_state_relieves_is_named_as_such():
    rating_a = np.where(np.arange(37) == 0, 100, np.nan)
    network = replace(BARAN_WU, branches=BARAN_WU.branches.replace(rating_from_a=rating_a))
    assert re.search("branch 1 is loaded to .* same path", advice(network))


def test_a_network_without_switches_is_told_of_all_lines():
    assert "--all-lines" in advice(replace(BARAN_WU, switches=Switches()))


def test_tradeoff_over_time_agrees_with_optimize():
    profiles = {"hours": np.ones(100), "load_scale": np.random.default_rng(0).uniform(0.3, 1, 100)}
    points = tieswitch.tradeoff(BARAN_WU, profiles=profiles)
    assert [point.operations for point in points] == [0, 2, 4, 6, 8]
    for point in points:
        after = tieswitch.optimize(BARAN_WU, profiles=profiles, max_operations=point.operations).after
        assert (point.open, point.energy_loss_mwh) == (after.open, pytest.approx(after.energy_loss_mwh))
