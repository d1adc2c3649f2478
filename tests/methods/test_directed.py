"""The directed bound, with its branching, regions and shifted resistances, against enumeration."""

import itertools

import numpy as np
import pytest

from tests.methods.reference import reference_network
from tests.networks import examples, random_features, random_network
from tieswitch.methods.exact import feeding, part
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.regions import Meshed
from tieswitch.methods.exact.subgraph import Relaxation, graph_of
from tieswitch.quadratic.chains import Chains
from tieswitch.study.options import Options
from tieswitch.study.run import Study

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def largest_part(network):
    options = Options()
    problem = Study(network, options, options.locks(network), None).problem
    if not len(problem.switching.nearest_ties) or problem.flow_if_any(problem.switching.nearest_ties) is None:
        pytest.skip("nothing to switch")
    model = Model(problem, Chains(problem.switching, with_locked_loops=True), problem.switching.nearest_ties)
    return part.independent_parts(model)[-1], problem.control


def saving_by_enumeration_kw(piece):
    """Tries every set of cuts. Each state's currents are the least-loss ones that balance and meet its cuts."""
    model, members = piece.model, piece.members
    graph, resistance, present = graph_of(model.ends[members]), model.resistance[members], model.current[members]
    balance = 1.0 * (graph.to_bus == np.c_[: graph.bus_count]) - (graph.from_bus == np.c_[: graph.bus_count])
    first, least_kw = model.chains.first_cut, np.inf
    for opened in map(list, itertools.combinations(np.flatnonzero(model.can_open[members]), len(piece.cuts))):
        closed = np.setdiff1d(np.arange(len(members)), opened)
        if np.linalg.matrix_rank(balance[:, closed]) < graph.bus_count - 1:
            continue
        spread = np.linalg.pinv(balance[:, closed]) @ balance[:, opened]
        has_loops = len(closed) >= graph.bus_count
        for cuts in itertools.product(*(range(first[each], first[each + 1]) for each in members[opened])):
            current = present.copy()
            current[opened] = model.cut_current[list(cuts)]
            current[closed] -= spread @ (current[opened] - present[opened])
            if has_loops:
                drop = resistance[closed, None] * current[closed]
                rest = graph_of(model.ends[members[closed]])
                current[closed] += Relaxation(rest, resistance[closed], drop, model.least_resistance).change
            least_kw = min(least_kw, resistance @ (current**2).sum(axis=1))
    return resistance @ (present**2).sum(axis=1) - least_kw


def final_bound_kw(piece, control, most_rounds=400):
    bound = feeding.Feeding(piece, np.inf, control)
    for _ in itertools.islice(bound.rounds(), most_rounds):
        pass
    return bound.most_saving_kw


@pytest.mark.parametrize("seed", range(examples(24)))
def test_the_bound_allows_for_the_best_state(seed, monkeypatch):
    if seed % 2:  # several regions, after shifting
        monkeypatch.setattr(feeding, "_REGION_JUNCTIONS", 2)
        monkeypatch.setattr(feeding, "_SHIFTING", (*feeding._SHIFTING[:2], 12))
    piece, control = largest_part(random_network(seed, buses=11, ties=4, **random_features(seed)))
    saving_kw = saving_by_enumeration_kw(piece)
    assert final_bound_kw(piece, control) >= saving_kw - 1e-7 * piece.model.losses_kw


@pytest.mark.parametrize(("junctions", "most_left"), [(70, 0.1), (8, 0.25)])
def test_it_closes_most_of_the_meshed_flows_gap(junctions, most_left, monkeypatch):
    monkeypatch.setattr(feeding, "_REGION_JUNCTIONS", junctions)
    piece, control = largest_part(reference_network("119"))
    saving_kw = piece.rivals(control, 1, 10**10).most_saving_kw()
    meshed_kw = Meshed(piece.model).most_saving_kw[piece.members].sum()
    assert 0 <= final_bound_kw(piece, control) - saving_kw < most_left * (meshed_kw - saving_kw)
