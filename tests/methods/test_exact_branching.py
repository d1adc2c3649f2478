"""Branch and bound against pricing every state, on networks with more loops than AC enumeration affords."""

from dataclasses import replace

import numpy as np
import pytest

from tests.networks import examples, radial_open_sets, random_features, random_network
from tieswitch.methods.exact import branching
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.part import Part
from tieswitch.quadratic.chains import Chains
from tieswitch.study.options import Options
from tieswitch.study.run import Study


def losses_kw(problem, drawn, is_open):
    """Σ r·|current|², with each branch carrying what is drawn beyond it."""
    forest = problem.circuit.graph.forest(~is_open)
    beyond = forest.subtree_sums(np.column_stack([drawn.real, drawn.imag]))[forest.fed]
    return problem.circuit.grid.z.real[forest.via[forest.fed] >> 1] @ (beyond**2).sum(axis=1)


@pytest.mark.parametrize("seed", range(examples(16)))
def test_lists_the_cheapest_states_when_resumed_at_every_step(seed, monkeypatch):
    network = random_network(seed, buses=8, ties=6, **random_features(seed, ("generation", "parallel"), chance=0.5))
    random, branches = np.random.default_rng(seed), network.branches
    r_ohm = branches.r_ohm * random.choice([1, 1, 1e-3, 1e-6, 1e-12, 0] if seed % 4 else [1], len(branches))
    network, options = replace(network, branches=branches.replace(r_ohm=r_ohm)), Options()
    problem = Study(network, options, options.locks(network), None).problem
    switching = problem.switching
    model = Model(problem, Chains(switching, with_locked_loops=True), switching.nearest_ties)
    drawn = (problem.demand[0].sum(axis=1) / problem.flow(switching.ends_now).v[0]).conj()

    budget = 4 if seed % 3 == 0 else 99
    allowed = [each for each in radial_open_sets(network) if len(set(each) ^ set(network.open)) <= budget]
    expected_kw = np.sort([losses_kw(problem, drawn, np.isin(network.switches.id, each)) for each in allowed])

    monkeypatch.setattr(branching, "_WORK_PER_CALL", 1)
    whole, left = Part(model, np.arange(model.chains.count)), budget - switching.operations_to_close_all
    survey = whole.survey(problem.control, 20, branching.UNLIMITED, left)
    listed_kw, tolerance_kw = model.losses_kw + survey.added_kw, 1e-8 * model.losses_kw
    assert survey.finished
    assert len(listed_kw) > 0
    assert listed_kw == pytest.approx(expected_kw[: len(listed_kw)], abs=tolerance_kw)
    assert (expected_kw[len(listed_kw) :] >= model.losses_kw + survey.bound_kw - tolerance_kw).all()
    for cuts, kw in zip(survey.states, listed_kw, strict=True):
        is_open = np.isin(np.arange(len(branches)), model.chains.cut_branch[cuts])
        assert losses_kw(problem, drawn, is_open) == pytest.approx(kw, abs=tolerance_kw)

    for work in 1, 500, 5000:
        cut_short = whole.survey(problem.control, 20, work, left)
        assert model.losses_kw - cut_short.most_saving_kw() <= expected_kw[0] + tolerance_kw
