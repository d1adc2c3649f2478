"""The mip method, against enumeration."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.data import matpower_case
from tests.methods.test_mip_model import problem_of, ties_of, unusual_network
from tests.networks import FEATURES, best_state, enumerate_states, examples, random_features, random_network
from tieswitch.methods.mip import mip, scip
from tieswitch.methods.mip.build import build
from tieswitch.network.bounds import bounds_of
from tieswitch.network.elements import Branches, Buses, Generators, Kind, Loads, Sources, Switches
from tieswitch.problem.problem import Answer

pytest.importorskip("pyscipopt")
pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

# Constant-current loads, and generation against a limit, are where the relaxation is not tight.
TIGHT = tuple(each for each in FEATURES if each not in ("zip_loads", "voltage_limits", "ratings"))


def check(result, best):
    """What must hold whether or not the relaxation is tight."""
    proof = result.proof
    if best is None:
        assert proof is None and not result.after.within_limits
        return
    assert result.after.within_limits
    assert proof.model == "ac" and proof.lower_bound_kw <= best.losses_kw * (1 + 1e-5) + 1e-9
    losses_kw = result.after.losses_kw
    assert losses_kw * (1 - proof.gap_percent / 100) == pytest.approx(proof.lower_bound_kw, abs=1e-9)
    if proof.status == "optimal":
        assert result.after.losses_kw == pytest.approx(best.losses_kw, rel=mip.TOLERANCE)


def start_from(monkeypatch, opened):
    monkeypatch.setattr(mip, "search", lambda problem: Answer(ties_of(problem, opened)))


def ring(loads_kw, generators=None):
    """A source, a long line to a hub, and a short ring through the hub."""
    count = len(loads_kw) + 1
    pairs = [(0, 1), *((bus, bus + 1) for bus in range(1, count - 1)), (count - 1, 1), (0, count - 1)]
    ids = [str(row) for row in range(len(pairs))]
    r_ohm = [3.0, *np.linspace(0.1, 0.2, len(pairs) - 2), 4.0]
    return tieswitch.Network(
        buses=Buses(id=ids[:count], kv=10.0),
        branches=Branches(
            id=ids, from_bus=[a for a, _ in pairs], to_bus=[b for _, b in pairs], r_ohm=r_ohm, x_ohm=r_ohm
        ),
        sources=Sources(id=["grid"], bus=[0]),
        switches=Switches(id=ids, branch=range(len(ids)), closed=np.arange(len(ids)) < len(ids) - 2),
        loads=Loads(id=ids[1:count], bus=range(1, count), p_kw=loads_kw),
        generators=generators or Generators(),
    )


@pytest.mark.parametrize("seed", range(examples(16)))
def test_from_the_worst_state_it_proves_what_enumeration_finds(seed, monkeypatch):
    network = random_network(seed, **random_features(seed, TIGHT, 0.4))
    states = enumerate_states(network)
    start_from(monkeypatch, max(states, key=lambda each: each.losses_kw).open)
    result = tieswitch.optimize(network, method="mip")
    check(result, best_state(states))
    switching = problem_of(network).switching
    if all(len(switching.nearest.loop(link)) == 2 for link in switching.locked_links):  # longer ones are relaxed
        assert result.proof.status == "optimal"
    assert result.after.open in {each.open for each in states}


# On the first six, SCIP's presolve or its propagation of bounds cuts off the best state.
@pytest.mark.parametrize("seed", [66, 68, 98, 114, 147, 341, *range(1000, 1000 + examples(10))])
def test_with_no_start_to_lean_on_no_solution_is_cut_off(seed):
    network = random_network(seed, **random_features(seed))
    result = tieswitch.optimize(network, method="mip", cold=True)
    check(result, best_state(enumerate_states(network)))
    assert result.proof is None or "numerical" not in result.proof.statement


@pytest.mark.parametrize("seed", range(examples(10)))
def test_limits_and_a_budget_together(seed):
    network = random_network(seed, **random_features(seed) | {"ratings": True, "voltage_limits": True})
    states = enumerate_states(network)
    budget = min(each.operations for each in states) + 2 * (seed % 3)
    result = tieswitch.optimize(network, method="mip", max_operations=budget, cold=seed % 2 == 1)
    check(result, best_state(states, budget))
    assert result.operations <= budget


@pytest.mark.parametrize("seed", range(200, 200 + examples(8)))
def test_the_bound_holds_on_unusual_networks(seed):
    network = unusual_network(seed)
    states = enumerate_states(network, network.switches.id[network.branches.kind[network.switches.branch] != Kind.LINE])
    if any(each.state for each in states):
        check(tieswitch.optimize(network, method="mip"), best_state(states))


@pytest.mark.parametrize("loads_kw", [[300, -901, 300, 300], [0, 0, 0, 0.0]], ids=["self-sufficient", "unloaded"])
def test_a_ring_that_could_live_alone_is_no_island(loads_kw):
    problem = problem_of(ring(loads_kw))
    model = build(problem, problem.switching.nearest_ties, None)
    for branch in (0, 5):  # both ways to the source
        model.program.require(f"cut{branch}", model.points[problem.switching.first_point[branch]], "=", 1)
    assert scip.Solver(model.program, problem.control, start=False, priorities=False).solve().bound == np.inf


def test_a_relaxation_that_is_not_tight_gives_a_gap():
    """The best state is a little over the voltage limit, and the relaxation gets under it by inventing losses."""
    network = ring([100, 100, 100, 100], Generators(id=["pv"], bus=[3], p_kw=[2500.0]))
    network = replace(  # the dearer way out leads to a second source, of lower voltage
        network,
        buses=Buses(id=list("012345"), kv=10.0),
        sources=Sources(id=["high", "low"], bus=[0, 5], v_pu=[1.0, 0.96]),
        branches=network.branches.replace(from_bus=[0, 1, 2, 3, 4, 5]),
    )
    states = enumerate_states(network)
    lowest_pu = min(each.state.v_max_pu for each in states if each.state.v_max_pu > 1.05)
    limits = tieswitch.Limits(v_max_pu=lowest_pu - 1e-4)
    result = tieswitch.optimize(network, method="mip", limits=limits)
    best = best_state(enumerate_states(network, limits=limits))
    check(result, best)
    assert result.after.open == best.open
    assert result.proof.status == "gap" and "not tight" in result.proof.statement


def test_33_buses_are_proved_in_silence(capfd):
    stages = set()
    result = tieswitch.optimize(tieswitch.example("baran-wu-33"), method="mip", progress=lambda s, _: stages.add(s))
    assert result.after.open == ("7", "9", "14", "32", "37")
    assert result.proof.status == "optimal" and result.proof.nodes > 0
    assert result.proof.lower_bound_kw == pytest.approx(139.551, rel=1e-4)
    assert "proving" in stages
    assert capfd.readouterr() == ("", "")


def test_impossible_limits_give_the_searchs_state():
    network, limits = tieswitch.example("civanlar-14"), tieswitch.Limits(v_min_pu=0.99)
    for cold in (False, True):
        result = tieswitch.optimize(network, method="mip", limits=limits, cold=cold)
        assert result.after.open == tieswitch.optimize(network, limits=limits).after.open
        assert result.proof is None and "proves that no radial state" in result.warnings[-1]


@pytest.mark.parametrize("network", [tieswitch.example("baran-wu-33"), unusual_network(3), unusual_network(11)])
def test_scip_holds_the_start_before_it_solves_anything(network):
    problem = problem_of(network)
    problem.bounds = bounds_of(network, tieswitch.Limits(from_file=False))
    ties = problem.switching.nearest_ties
    program = build(problem, ties, ties).program
    for start in (True, False):
        solver = scip.Solver(program, problem.control, start=start, priorities=start)
        solver.scip.setParam("limits/nodes", 0)
        solutions = solver.solve().solutions
        assert solver.start_accepted == start and len(solutions) == start
        if start:
            assert solutions[0] == pytest.approx([each.start for each in program.variables], abs=1e-6)


def test_a_wrong_start_is_not_called_accepted():
    problem = problem_of(tieswitch.example("civanlar-14"))
    program = build(problem, problem.switching.nearest_ties, None).program
    assert not scip.Solver(program, problem.control, start=True, priorities=False).start_accepted


@pytest.mark.parametrize("stage", ["building the model", "proving"])
def test_ctrl_c_gives_the_best_so_far_and_a_valid_gap(stage, capfd):
    def interrupt(now, _):
        if now == stage:
            raise KeyboardInterrupt

    result = tieswitch.optimize(tieswitch.read(matpower_case("case118zh.m")), method="mip", progress=interrupt)
    assert result.interrupted and result.after.losses_kw == pytest.approx(869.730, abs=1e-3)
    assert result.proof.status == "gap" and "was stopped" in result.proof.statement
    assert 0 <= result.proof.lower_bound_kw < 869.7
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seconds", [0, 1])
def test_the_time_limit_gives_a_valid_gap(seconds):
    network = tieswitch.read(matpower_case("case136ma.m"))
    result = tieswitch.optimize(network, method="mip", time_limit=seconds, limits=tieswitch.Limits(from_file=False))
    assert result.after.losses_kw <= result.before.losses_kw and "time limit" in result.warnings[-1]
    assert result.proof.status == "gap" and 0 <= result.proof.lower_bound_kw < 280.19


def test_an_error_in_the_callback_stops_the_solver_and_reaches_the_caller():
    def fail(stage, _):
        if stage == "proving":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        tieswitch.optimize(tieswitch.read(matpower_case("case118zh.m")), method="mip", progress=fail)


@pytest.mark.parametrize(
    "outcome", [scip.Outcome(500.0, finished=True), scip.Outcome(np.inf), scip.Outcome(-np.inf, failed=True)]
)
def test_a_bound_that_a_real_state_disproves_is_not_believed(outcome, monkeypatch):
    monkeypatch.setattr(scip.Solver, "solve", lambda _: outcome)
    proof = tieswitch.optimize(tieswitch.example("civanlar-14"), method="mip").proof
    assert (proof.status, proof.lower_bound_kw) == ("gap", 0) and "numerical trouble" in proof.statement


@pytest.mark.parametrize("network", [random_network(1, ties=0), ring([0.0, 0, 0])], ids=["no loop", "no load"])
def test_networks_with_nothing_to_gain(network):
    result = tieswitch.optimize(network, method="mip")
    assert result.proof.status == "optimal" and result.operations == 0


def test_refusals_come_before_any_work(monkeypatch):
    network = ring([100, 100, 100])
    monkeypatch.setattr(mip, "search", None)
    winding = replace(
        network,
        buses=network.buses.replace(auxiliary=[False, True, False, False]),
        branches=network.branches.replace(kind=[Kind.TRANSFORMER] + [Kind.LINE] * 4, r_ohm=[-0.01, 1, 1, 1, 1]),
    )
    with pytest.raises(tieswitch.InputError, match=r"branch 0: .* negative resistance"):
        tieswitch.optimize(winding, method="mip")
    monkeypatch.setattr("tieswitch.methods.mip.build.MOST_BUSES", 3)
    with pytest.raises(tieswitch.InputError, match="at most 3 buses"):
        tieswitch.optimize(network, method="mip")
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(tieswitch.MissingExtraError, match=r"tieswitch\[mip\]"):
        tieswitch.optimize(network, method="mip")


def test_voltages_outside_the_models_window_are_refused():
    network = ring([100, 100, 100])
    with pytest.raises(tieswitch.InputError, match=r"covers only 0\.2 to 3 p\.u\."):
        tieswitch.optimize(replace(network, sources=network.sources.replace(v_pu=[10.0])), method="mip")
