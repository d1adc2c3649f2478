"""The model is valid if the AC flow of every radial state is one of its solutions. That needs no solver."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import enumerate_states, examples, random_features, random_network
from tieswitch.methods.mip.arcs import priorities
from tieswitch.methods.mip.build import build, cost_within_limits_kw
from tieswitch.network.elements import Generators, Kind, Shunts
from tieswitch.network.model import connected_ends
from tieswitch.study.options import Options
from tieswitch.study.run import Study


def problem_of(network):
    return Study(network, Options(), Options().locks(network), None).problem


def ties_of(problem, opened):
    switching = problem.switching
    ends = connected_ends(switching.network.with_open(opened))
    points = np.flatnonzero(switching.point_ends == ends[switching.point_branch])
    return points[np.unique(switching.point_branch[points], return_index=True)[1]]


def worst_violation(program):
    """The largest violation at the start, and its name."""
    x = [each.start for each in program.variables]
    found = [(max(each.low - each.start, each.start - each.high), each.name) for each in program.variables]
    for name, terms, sense, side in program.rows:
        over = sum(each * x[n] for n, each in terms.items()) - side
        found.append(({"<=": over, ">=": -over, "=": abs(over)}[sense], name))
    for name, squares, (first, second) in program.cones:
        found.append((np.hypot.reduce([0, *(x[n] for n in squares)]) - np.sqrt(x[first] * x[second]), name))
    return max(found)


def unusual_network(seed):
    """A random network with some of what could make a bound or a cut wrong."""
    network, rng = random_network(seed, **random_features(seed)), np.random.default_rng([seed, 2])
    branches, switches = network.branches, network.switches
    lines, loaded = branches.kind == Kind.LINE, network.loads.bus

    def some(chance):
        return lines & (rng.random(len(lines)) < chance) & (rng.random() < 0.4)

    couplers, reactors, capacitors, regulators, leaky = (some(0.25) for _ in range(5))
    changes = {
        "branches": branches.replace(
            r_ohm=np.where(couplers | reactors, 0.0, branches.r_ohm),
            x_ohm=branches.x_ohm * np.where(couplers, 0.0, np.where(capacitors, -1.0, 1.0)),
            ratio=np.where(regulators & ~couplers, rng.uniform(0.96, 1.04, len(lines)), branches.ratio),
            g_to_us=np.where(leaky, rng.uniform(-1, 50, len(lines)), 0.0),
            shift_deg=np.where(lines, 0.0, 150.0),
            kind=np.where(~lines & (rng.random() < 0.3), Kind.SOURCE_IMPEDANCE, branches.kind),
        )
    }
    if rng.random() < 0.4:
        changes["shunts"] = Shunts(id=["c"], bus=rng.choice(loaded, 1), p_kw=[20.0], q_kvar=[-rng.uniform(200, 2500)])
    if rng.random() < 0.2:
        changes["generators"] = Generators(id=["g"], bus=rng.choice(loaded, 1), p_kw=[500.0], v_set_pu=[1.0])
    if rng.random() < 0.25:  # locked loops of any length
        fixed = rng.random(len(switches)) < 0.7
        changes["switches"] = switches.replace(closed=switches.closed | fixed, locked=fixed)
    return replace(network, **changes)


@pytest.mark.parametrize("seed", range(examples(25)))
def test_every_radial_state_is_a_solution_at_its_ac_losses(seed):
    network = unusual_network(seed)
    feeding = network.switches.id[network.branches.kind[network.switches.branch] != Kind.LINE]
    problem, states = problem_of(network), enumerate_states(network, feeding)
    assert states
    for index in np.random.default_rng(seed).permutation(len(states))[:4]:
        opened, _, state = states[index]
        ties = ties_of(problem, opened)
        if not states[index].within_limits:
            continue
        program = build(problem, ties, ties).program  # its own losses are the tightest cap that it must meet
        amount, name = worst_violation(program)
        assert amount < 1e-6, name
        objective = sum(each * program.variables[n].start for n, each in program.objective.items())
        assert objective == pytest.approx(state.losses_kw, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("feature", ["ratings", "voltage_limits"])
def test_a_state_that_violates_a_limit_is_no_solution(feature):
    seen = set()
    for seed in range(6):
        network = random_network(seed, charging=True, generation=True, transformers=True, **{feature: True})
        problem = problem_of(network)
        for opened, _, state in enumerate_states(network)[:4]:
            ties = ties_of(problem, opened)
            assert np.isfinite(cost_within_limits_kw(problem, ties)) == state.within_limits
            assert (worst_violation(build(problem, ties, ties).program)[0] < 1e-6) == state.within_limits
            seen.add(state.within_limits)
    assert seen == {True, False}


def test_priorities_fall_with_distance_from_the_open_points():
    problem = problem_of(tieswitch.example("baran-wu-33"))
    by_id = dict(
        zip(map(str, range(1, 38)), priorities(problem.switching, problem.switching.nearest_ties), strict=True)
    )
    # Tie 37 ends at bus 25, which branches 24, 23 and 22 lead to.
    assert [by_id[each] for each in ("37", "24", "23", "22")] == [3, 3, 2, 2]
    only_37 = priorities(problem.switching, problem.switching.nearest_ties[-1:])
    assert only_37[[22 - 1, 2 - 1, 1 - 1]].tolist() == [2, 2, 1]


def test_arcs_towards_the_source_are_left_out():
    problem = problem_of(tieswitch.example("baran-wu-33"))
    ties = problem.switching.nearest_ties
    names = {each.name for each in build(problem, ties, ties).program.variables}
    assert {"p1f", "y2f", "y3f", "y3b"} <= names
    assert not {"y1f", "p1b", "y2b", "y18b"} & names
