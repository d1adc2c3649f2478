"""Another objective and another engine, each plugged in from outside and held against enumeration."""

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, best_state, enumerate_states, examples, random_features, random_network
from tieswitch.cli import main
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.engine import Sweeps
from tieswitch.problem.objectives import OBJECTIVES, Objective

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def worst_branch_kw(problem, flow):
    return float(flow.branch_losses_kw[problem.real_steps].max())


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "toy", Objective("Worst branch", "kW", worst_branch_kw))


@pytest.mark.parametrize("size", [{}, {"buses": 14, "ties": 4}])
def test_another_objective_equals_enumeration(toy, monkeypatch, size):
    if size:  # the local search must find it
        monkeypatch.setattr("tieswitch.methods.search.descent.all_states", lambda *_: None)
    differs = 0
    for seed in range(examples(6)):
        network, budget = random_network(seed, **size, **random_features(seed, FEATURES[:5])), (None, 4)[seed % 2]
        states = [each for each in enumerate_states(network) if each.operations <= (budget or np.inf)]
        result = tieswitch.optimize(network, objective="toy", effort="quick", max_operations=budget)
        assert result.objective["after"] == pytest.approx(min(each.state.branch_losses_kw.max() for each in states))
        assert result.objective["before"] == pytest.approx(result.before.branch_losses_kw.max())
        differs += result.after.losses_kw > 1.0001 * best_state(states).losses_kw
    assert differs


def test_the_output_leads_with_the_objective_and_other_methods_refuse_it(toy, capsys):
    assert main(["optimize", "example:civanlar-14", "--objective", "toy"]) == 0
    assert capsys.readouterr().out.splitlines()[3].startswith("Worst branch")
    with pytest.raises(tieswitch.InputError, match="minimises losses alone"):
        tieswitch.optimize(tieswitch.example("civanlar-14"), objective="toy", method="exact")


class Outside(Sweeps):
    solves_zones, flows_per_call, calls = False, 30, 0

    def solve(self, ends, demand, rows=None):
        Outside.calls += 1
        return super().solve(ends, demand)


def test_a_dear_engine_gets_few_calls_and_the_same_plan(monkeypatch):
    network, limits = tieswitch.example("baran-wu-33"), tieswitch.Limits(v_min_pu=0.94)
    own = tieswitch.optimize(network, limits=limits)
    own_actions = own.actions
    monkeypatch.setattr(Outside, "calls", 0)
    monkeypatch.setattr("tieswitch.study.run.engine_for", lambda network, _: Outside(Circuit(network)))
    monkeypatch.setattr("tieswitch.judge.judge.Judge.__init__", None)  # its sweeps are not this engine's
    outside = tieswitch.optimize(network, limits=limits)
    assert outside.after.open == own.after.open
    assert 0 < Outside.calls < 120
    assert [(each.close, each.open) for each in outside.actions] == [(each.close, each.open) for each in own_actions]


def test_the_search_tells_how_it_converged():
    result = tieswitch.optimize(tieswitch.example("baran-wu-33"))
    frame = result.convergence_frame()
    assert frame.index.is_monotonic_increasing
    assert frame.losses_kw.iloc[[0, -1]].tolist() == pytest.approx([result.before.losses_kw, result.after.losses_kw])


def test_what_an_objective_cannot_mean_is_refused(toy, monkeypatch):
    network = tieswitch.example("civanlar-14")
    with pytest.raises(tieswitch.InputError, match="prices operations against losses"):
        tieswitch.optimize(network, objective="toy", min_saving_kw=1)
    monkeypatch.setitem(OBJECTIVES, "toy", Objective("Unrated", "%", lambda _, flow: flow.loading_percent.max()))
    with pytest.raises(ValueError, match="NaN"):
        tieswitch.optimize(network, objective="toy")
