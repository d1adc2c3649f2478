"""The objectives `voltage` and `balance`, and the limit on feeder currents."""

import numpy as np
import pytest

import tieswitch
from tests.data import matpower_case
from tests.networks import FEATURES, enumerate_states, examples, random_features, random_network

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def value_of(state, objective):
    if objective == "voltage":
        return max(1 - state.v_min_pu, state.v_max_pu - 1)
    return state.max_loading_percent or max(each.current_a for each in state.feeders)


@pytest.mark.parametrize("objective", ["voltage", "balance"])
@pytest.mark.parametrize("may_enumerate", [True, False])
def test_it_equals_enumeration(objective, may_enumerate, monkeypatch):
    if not may_enumerate:
        monkeypatch.setattr("tieswitch.methods.search.descent.all_states", lambda *_: None)
    for seed in range(examples(8)):
        features = random_features(seed, [each for each in FEATURES if "start" not in each and each != "locked_loop"])
        network, budget = random_network(seed, **features), (None, None, 2)[seed % 3]
        states = [
            each.state
            for each in enumerate_states(network)
            if each.within_limits and each.operations <= (budget or np.inf)
        ]
        if states:
            result = tieswitch.optimize(network, objective=objective, max_operations=budget, effort="quick")
            least = min(value_of(each, objective) for each in states)
            assert value_of(result.after, objective) == pytest.approx(least) == result.objective["after"], seed
            equals = [each.losses_kw for each in states if value_of(each, objective) <= least * (1 + 1e-9)]
            assert result.after.losses_kw == pytest.approx(min(equals)), seed


def test_the_highest_possible_voltage_on_33_buses():
    after = tieswitch.optimize(tieswitch.example("baran-wu-33"), objective="voltage").after
    assert (after.open, after.v_min_pu) == (("7", "9", "14", "28", "32"), pytest.approx(0.941287, abs=1e-6))


@pytest.mark.parametrize("method", ["search", "exact", "mip"])
def test_a_limit_on_feeder_currents_equals_enumeration(method):
    if method == "mip":
        pytest.importorskip("pyscipopt")
    for seed in (0, 2, 5):
        network = random_network(seed, buses=10, ties=2, several_sources=True)
        states = enumerate_states(network)
        currents_a = [value_of(each.state, "balance") for each in states]
        most_a = 1.001 * min(currents_a)
        result = tieswitch.optimize(network, method=method, limits=tieswitch.Limits(max_feeder_current_a=most_a))
        assert result.after.losses_kw == pytest.approx(
            min(each.losses_kw for each, a in zip(states, currents_a, strict=True) if a <= most_a)
        )
    flow = tieswitch.power_flow(network, limits=tieswitch.Limits(max_feeder_current_a=1))
    assert {each.element for each in flow.violations} == {each.branch for each in flow.feeders}


def test_with_profiles_the_worst_step_counts():
    network, scale = tieswitch.read(matpower_case("case70da.m")), np.random.default_rng(0).uniform(0.2, 0.7, 200)
    scale[77] = 1
    options = {"objective": "balance", "limits": tieswitch.Limits(from_file=False), "effort": "quick"}
    result = tieswitch.optimize(network, profiles={"hours": np.ones(200), "load_scale": scale}, **options)
    assert result.objective["after"] == pytest.approx(value_of(tieswitch.power_flow(result.network), "balance"))
    assert result.objective["after"] < 95.5  # the state of least losses has 95.564 A
