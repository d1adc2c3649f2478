"""The exact method against enumeration, and its bounds against a plain twin of its model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space

import tieswitch
from tests.methods.reference import NO_LIMITS, REFERENCES, reference_network
from tests.networks import (
    best_state,
    closed_branches,
    enumerate_states,
    examples,
    random_features,
    random_network,
)
from tieswitch.methods.exact import exact as method
from tieswitch.methods.exact import part, prover, regions
from tieswitch.methods.exact.model import Model
from tieswitch.quadratic.chains import Chains
from tieswitch.study.options import Options
from tieswitch.study.run import Study

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

IN_TWIN = (
    *("several_sources", "generation", "unloaded", "parallel", "unswitched", "locks", "locked_loop"),
    *("wide_impedances", "meshed_start", "unsupplied_start"),
)


def solve_from(network, opened, progress=None, **options):
    """The exact method, started from the state with these switches open instead of from the search."""
    options = Options(method="exact", **options)
    study = Study(network, options, options.locks(network), progress)
    switching = study.problem.switching
    is_open = np.isin(network.switches.id, opened)
    branches = np.unique(network.switches.branch[is_open])
    return study.result(method.exact(study.problem, switching.first_point[branches[switching.usable[branches]]]))


def frozen_losses_kw(network, after, states):
    """Each state's losses with the load currents of `after`, from Kirchhoff's current law alone."""
    v_kv = after.v_pu * np.exp(1j * np.radians(after.angle_deg)) * network.buses.kv
    drawn_kva = np.zeros(len(v_kv), dtype=complex)
    for table, sign in ((network.loads, 1), (network.generators, -1)):
        np.add.at(drawn_kva, table.bus, sign * (table.p_kw + 1j * table.q_kvar))
    fed = np.setdiff1d(np.flatnonzero(np.isfinite(after.v_pu)), network.sources.bus)
    drawn = (drawn_kva[fed] / v_kv[fed]).conj()

    def losses_kw(opened):
        closed, branches = closed_branches(network.with_open(opened)), network.branches
        incidence = 1.0 * (branches.to_bus[closed] == fed[:, None]) - (branches.from_bus[closed] == fed[:, None])
        root_r = np.sqrt(branches.r_ohm[closed])
        through = root_r * np.linalg.lstsq(incidence, drawn, rcond=None)[0]
        if (loops := root_r[:, None] * null_space(incidence)).any():  # in a locked loop, current divides by resistance
            through -= loops @ np.linalg.pinv(loops, rcond=1e-9 * root_r.max() / np.abs(loops).max()) @ through
        return float((np.abs(through) ** 2).sum()) / 1000

    circulating_kw = after.losses_kw - losses_kw(after.open)
    assert after.loops or circulating_kw == pytest.approx(0, abs=1e-7 * after.losses_kw + 1e-12)
    return np.array([losses_kw(each.open) for each in states]) + circulating_kw


def check_consistent(result):
    proof, losses_kw = result.proof, result.after.losses_kw
    assert proof.model == "constant-current"
    assert 0 <= proof.lower_bound_kw <= losses_kw
    assert proof.lower_bound_kw == pytest.approx(losses_kw * (1 - proof.gap_percent / 100), rel=1e-12)
    assert proof.statement.startswith("Optimal") == (proof.status == "optimal")
    assert proof.status == "optimal" or proof.gap_percent > 0
    assert "not a proof for the AC equations" in proof.statement


def without_some_resistance(network, seed):
    branches = network.branches
    none = np.random.default_rng(seed).random(len(branches)) < 0.4
    return replace(network, branches=branches.replace(r_ohm=np.where(none, 0.0, branches.r_ohm)))


@pytest.mark.parametrize("seed", range(examples(200)))
def test_equals_enumeration_from_the_search_and_from_the_worst_tree(seed):
    network = random_network(seed, **random_features(seed, IN_TWIN, chance=0.5))
    if seed % 5 == 0:
        network = without_some_resistance(network, seed)
    states = enumerate_states(network)
    best, worst = best_state(states), max((s for s in states if s.state), key=lambda each: each.losses_kw)
    for result in tieswitch.optimize(network, method="exact", effort="quick"), solve_from(network, worst.open):
        assert result.after.losses_kw == pytest.approx(best.losses_kw, rel=1e-7, abs=1e-12)
        assert result.proof.status == "optimal"
        check_consistent(result)
    least_kw = frozen_losses_kw(network, result.after, states).min()
    assert result.proof.lower_bound_kw == pytest.approx(least_kw, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(examples(60)))
def test_equals_enumeration_with_every_feature_limits_and_a_budget(seed):
    network = random_network(seed, **random_features(seed))
    states = enumerate_states(network)
    budget = min(each.operations for each in states) + 2 * (seed % 3) if seed % 2 else None
    best = best_state(states, budget)
    result = tieswitch.optimize(network, method="exact", max_operations=budget)
    check_consistent(result)
    if best is None:
        assert not result.after.within_limits
        assert "ignores the limits" in result.proof.statement
    else:
        assert result.after.losses_kw == pytest.approx(best.losses_kw, rel=1e-7)
        assert (result.after.within_limits, result.proof.status) == (True, "optimal")
        assert budget is None or result.operations <= budget


@pytest.mark.parametrize("seed", range(examples(30)))
def test_a_constrained_bound_is_the_least_over_the_permitted_states(seed):
    features = random_features(seed, IN_TWIN) | {"ratings": seed % 2, "voltage_limits": seed % 3}
    network = random_network(seed, ties=3, **features)
    states, budget = enumerate_states(network), None
    if seed % 4 < 2:
        budget = min(each.operations for each in states) + 2
    permitted = [each for each in states if each.within_limits and (budget is None or each.operations <= budget)]
    if not permitted:
        return
    result = solve_from(network, max(permitted, key=lambda each: each.losses_kw).open, max_operations=budget)
    assert result.after.losses_kw == pytest.approx(best_state(permitted).losses_kw, rel=1e-7)
    covered = permitted if "state within" in result.proof.statement else states
    least_kw = frozen_losses_kw(network, result.after, covered).min()
    assert result.proof.lower_bound_kw == pytest.approx(least_kw, rel=1e-7)


@pytest.mark.parametrize("seed", range(examples(30)))
def test_bounds_hold_when_cut_short_or_made_by_regions(seed, monkeypatch):
    network = random_network(seed, buses=7, ties=4, **random_features(seed, IN_TWIN))
    if seed % 5 == 0:
        network = without_some_resistance(network, seed)
    states = enumerate_states(network)
    worst = max((s for s in states if s.state), key=lambda each: each.losses_kw)
    results = [solve_from(network, worst.open, time_limit=0)]

    calls = iter(range(seed % 7, -1, -1))

    def interrupt(stage, fraction):
        if not next(calls, 0):
            raise KeyboardInterrupt

    monkeypatch.setattr(prover, "_FIRST_WORK", 100)
    monkeypatch.setattr(regions, "_STAGES", ((1, 3), (2, 3), (3, 2)))
    results.append(solve_from(network, worst.open, interrupt))
    monkeypatch.setattr(part, "_MOST_LOOPS", 0)
    results.append(solve_from(network, best_state(states).open))
    for result in results:
        check_consistent(result)
        assert result.after.losses_kw <= worst.losses_kw
        least_kw = frozen_losses_kw(network, result.after, states).min()
        assert result.proof.lower_bound_kw <= least_kw + 1e-7 * result.after.losses_kw + 1e-12


@pytest.mark.parametrize("name", [name for name in REFERENCES if not name.startswith("10476")])
def test_proves_the_published_networks(name):
    result = tieswitch.optimize(reference_network(name), method="exact", limits=NO_LIMITS)
    check_consistent(result)
    assert result.proof.status == "optimal"
    assert result.proof.gap_percent < 0.01
    assert result.after.losses_kw <= REFERENCES[name].best_kw + 0.0005


@pytest.mark.parametrize("name", ["33", "119", "135", "533"])
def test_finds_the_best_from_the_present_state(name):
    network = reference_network(name)
    result = solve_from(network, network.open, limits=NO_LIMITS)
    assert result.after.losses_kw == pytest.approx(REFERENCES[name].best_kw, abs=0.0005)
    assert result.proof.status == "optimal"


@pytest.mark.parametrize(
    ("options", "losses_kw", "words"),
    [
        ({"max_operations": 4}, 144.537, "within the operation budget loses less."),
        ({"limits": tieswitch.Limits(v_min_pu=0.94)}, 139.978, "within the limits loses less."),
        ({"lock": ["7", "9"]}, 143.711, "was solved by AC flow, and none is better."),
    ],
)
def test_proves_constrained_problems(options, losses_kw, words):
    result = tieswitch.optimize(reference_network("33"), method="exact", **{"limits": NO_LIMITS, **options})
    check_consistent(result)
    assert result.after.losses_kw == pytest.approx(losses_kw, abs=0.0005)
    assert result.proof.status == "optimal"
    assert words in result.proof.statement


def test_says_when_its_bound_ignores_limits_that_nothing_meets():
    result = tieswitch.optimize(reference_network("33"), method="exact", limits=tieswitch.Limits(v_min_pu=0.95))
    assert (result.after.within_limits, result.proof.status) == (False, "gap")
    assert "unconstrained one: it ignores the limits" in result.proof.statement


def test_regions_close_much_of_the_meshed_gap_and_stay_below_the_optimum(monkeypatch):
    network = reference_network("135")
    best = tieswitch.optimize(network, method="exact", limits=NO_LIMITS)
    meshed = solve_from(network, best.after.open, limits=NO_LIMITS, time_limit=0)
    monkeypatch.setattr(part, "_MOST_LOOPS", 0)
    monkeypatch.setattr(regions, "_STAGES", ((4, 10), (8, 10)))
    by_regions = solve_from(network, best.after.open, limits=NO_LIMITS)
    assert (meshed.proof.status, by_regions.proof.status) == ("gap", "gap")
    assert 0 < by_regions.proof.gap_percent < 0.5 * meshed.proof.gap_percent


@pytest.mark.parametrize("name", ["119", "533"])
def test_regions_allow_for_the_whole_saving_from_a_poor_state(name, monkeypatch):
    monkeypatch.setattr(regions, "_STAGES", ((4, 15), (8, 10)))
    network, options = reference_network(name), Options()
    problem = Study(network, options, options.locks(network), None).problem
    model = Model(problem, Chains(problem.switching, with_locked_loops=True), problem.switching.nearest_ties)
    largest = part.independent_parts(model)[-1]
    saving_kw = largest.rivals(problem.control, 1, 10**10).most_saving_kw()
    bound = regions.Decomposition(largest, regions.Meshed(model), problem.control)
    meshed_kw = bound.most_saving_kw
    for _ in bound.rounds():
        assert bound.most_saving_kw >= saving_kw > 0
    assert bound.most_saving_kw - saving_kw < 0.7 * (meshed_kw - saving_kw)


def test_windows_improve_a_part_too_large_to_solve_whole(monkeypatch):
    monkeypatch.setattr(part, "_MOST_LOOPS", 8)
    monkeypatch.setattr(prover, "_WINDOW_LOOPS", 8)
    monkeypatch.setattr(regions, "_STAGES", ((4, 1),))
    network = reference_network("135")
    result = solve_from(network, network.open, limits=NO_LIMITS)
    assert result.after.radial
    assert result.after.losses_kw < 1.01 * REFERENCES["135"].best_kw


def test_ctrl_c_returns_the_best_that_branching_had_found(monkeypatch):
    def interrupt(ranking, survey):
        raise KeyboardInterrupt

    monkeypatch.setattr(prover.Ranking, "judge", interrupt)
    network = reference_network("33")
    result = solve_from(network, network.open)
    check_consistent(result)
    assert (result.interrupted, result.proof.status) == (True, "gap")
    assert result.after.losses_kw < 141


def test_stops_by_default_and_says_so(monkeypatch):
    monkeypatch.setattr(method, "DEFAULT_SECONDS", -1.0)
    result = tieswitch.optimize(reference_network("33"), method="exact")
    assert result.proof.status == "gap"
    assert ["the default" in warning for warning in result.warnings] == [True]


def test_a_network_without_a_loop_is_optimal_as_it_is():
    result = tieswitch.optimize(random_network(0, ties=0), method="exact")
    check_consistent(result)
    assert (result.operations, result.proof.status, result.proof.nodes) == (0, "optimal", 0)


def test_a_network_without_load_or_resistance():
    network = random_network(1, ties=3)
    unloaded = replace(network, loads=network.loads.replace(p_kw=0.0, q_kvar=0.0))
    for each in unloaded, replace(network, branches=network.branches.replace(r_ohm=0.0)):
        for time_limit in None, 0:
            result = tieswitch.optimize(each, method="exact", time_limit=time_limit)
            assert (result.operations, result.proof.status, result.proof.lower_bound_kw) == (0, "optimal", 0)


@pytest.mark.parametrize("seed", range(examples(5)))
def test_with_profiles_equals_enumeration_and_names_the_compressed_model(seed):
    network = random_network(seed, generation=True, ties=2)
    steps = {"hours": [5.0, 2.0, 1.0], "load_scale": [0.4, 1.0, 0.7], "gen_scale": [0.0, 0.2, 1.0]}

    def scaled(table, scale):
        return table.replace(p_kw=table.p_kw * scale, q_kvar=table.q_kvar * scale)

    mean_kw = 0
    for hours, load, generation in zip(*steps.values(), strict=True):
        step = replace(network, loads=scaled(network.loads, load), generators=scaled(network.generators, generation))
        mean_kw += hours / 8 * np.array([each.losses_kw for each in enumerate_states(step)])
    result = tieswitch.optimize(network, method="exact", profiles=steps)
    assert result.after.losses_kw == pytest.approx(mean_kw.min(), rel=1e-7)
    assert result.proof.status == "optimal"
    assert "compressed model" in result.proof.statement
