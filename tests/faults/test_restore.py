"""`restore` against a plain enumeration, and at the edges."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.faults import plain
from tests.networks import examples, random_features, random_network
from tieswitch.network.elements import Branches, Buses, Device, End, Kind, Loads, Sources, Switches

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

FEATURES = ("several_sources", "generation", "unloaded", "parallel", "unswitched", "locks", "charging", "zip_loads")
AT_90 = tieswitch.Limits(v_min_pu=0.9, from_file=False)


def random_fault(seed):
    """A network whose limits leave little room, and a branch whose section holds no source."""
    rng, features = np.random.default_rng([seed, 3]), random_features(seed, FEATURES)
    network = random_network(seed, buses=7 if "charging" in features else 9, ties=int(rng.integers(2, 4)), **features)
    state, switches = tieswitch.power_flow(network), network.switches
    rating_a = state.current_a * rng.uniform(0.97, 1.6) + state.current_a.max() * rng.uniform(0.05, 0.5)
    ends = np.where((switches.end == End.BOTH) & (rng.random(len(switches)) < 0.3), End.TO, switches.end)
    network = replace(
        network,
        buses=network.buses.replace(v_min_pu=1 - (1.001 - state.v_min_pu) * rng.uniform(0.9, 3), v_max_pu=1.05),
        branches=network.branches.replace(rating_from_a=rating_a, rating_to_a=rating_a),
        loads=network.loads.replace(priority=rng.choice([1, 2, np.nan], len(network.loads)) if seed % 2 else np.nan),
        switches=switches.replace(end=ends, remote=rng.random(len(switches)) < 0.4),
    )
    order = np.argsort(-state.current_a * rng.uniform(0.3, 1, len(state.current_a)))
    fits = (each for each in order if plain.section_of(network, each)[0].isdisjoint(network.sources.bus))
    return network, next(fits, None), rng.choice([1, 2, 3, 99, 99]), seed % 5 == 0


@pytest.mark.parametrize("seed", range(examples(40)))
def test_the_plan_equals_enumeration_and_each_step_is_safe(seed):
    network, branch, budget, shed = random_fault(seed)
    if branch is None:
        pytest.skip("every section holds a source")
    options = {"max_operations": None if budget == 99 else int(budget), "shed_healthy": shed}
    plan, best = tieswitch.restore(network, f"b{branch}", **options), plain.best_plan(network, branch, budget, shed)
    buses, branches, boundary = plain.section_of(network, branch)
    ids = network.switches.id
    assert set(plan.isolation) == {ids[row] for row in boundary if network.switches.closed[row]}
    assert plan.supplied_kw + plan.lost_kw == pytest.approx(network.loads.p_kw.sum())
    assert sum(plan.lost_by_cause_kw.values()) == pytest.approx(plan.lost_kw, abs=1e-5)
    if best is None:
        assert not plan.within_limits
        return
    manual = (~network.switches.remote[np.isin(ids, plan.to_close + plan.to_open)]).sum()
    assert (plain.lost_by_class(network, plain.live_buses(plan.network)), plan.operations, manual) == best[:3]
    assert plan.after.losses_kw == pytest.approx(best[3], rel=1e-6)
    assert plan.proved

    closed, healthy = (
        network.switches.closed.copy(),
        plain.live_buses(network.with_open([*network.open, *plan.isolation])),
    )
    replayable = all(step.switch for step in plan.steps)
    for step in plan.steps:
        closed[ids == step.switch] = step.do in ("close", "reclose")
        state = plain.with_closed(network, closed)
        if step.do in ("close", "reclose") or (replayable and step is not plan.steps[0]):
            assert not plain.is_energised(state, buses, branches)
            assert step.supplied_kw == pytest.approx(
                network.loads.p_kw[np.isin(network.loads.bus, list(plain.live_buses(state)))].sum()
            )
            assert step.within_limits == plain.holds(plain.without_generators(state, healthy), plan.before)
        assert step.within_limits or len(network.generators) or "charging" in random_features(seed, FEATURES)
    assert tuple(ids[~closed]) == plan.after.open


def substation(**switches):
    """Two transformers with an open coupler, a feeder on each, and a low-voltage tie between the feeders' ends."""
    transformer, line = Kind.TRANSFORMER, Kind.LINE
    names = ["T1", "T2", "coupler", "A", "B", "TA", "TB", "street"]
    return tieswitch.Network(
        buses=Buses(id=["hv", "m1", "m2", "a", "b", "la", "lb"], kv=[110, 10, 10, 10, 10, 0.4, 0.4]),
        branches=Branches(
            id=names,
            from_bus=[0, 0, 1, 1, 2, 3, 4, 5],
            to_bus=[1, 2, 2, 3, 4, 5, 6, 6],
            kind=[transformer, transformer, Kind.COUPLER, line, line, transformer, transformer, line],
            r_ohm=[0.01, 0.01, 0, 0.5, 0.5, 0.001, 0.001, 0.01],
            x_ohm=[0.2, 0.2, 0, 0.3, 0.3, 0.005, 0.005, 0.01],
        ),
        sources=Sources(id=["grid"], bus=[0]),
        switches=Switches(id=names[1:], branch=range(1, 8), closed=[1, 0, 1, 1, 1, 1, 0], **switches),
        loads=Loads(id=["a", "b", "la", "lb"], bus=[3, 4, 5, 6], p_kw=[100, 200, 10, 20]),
    )


def test_a_transformer_without_switches_gets_breakers_and_the_coupler_closes():
    plan = tieswitch.restore(substation(), "T1")
    assert (plan.to_close, plan.to_open, plan.lost_kw) == (("coupler",), (), 0)
    assert [(step.do, step.switch) for step in plan.steps] == [("trip", None), ("open", None), ("close", "coupler")]
    assert any("breakers are assumed" in each for each in plan.warnings)


def test_medium_voltage_is_never_fed_through_low():
    plan = tieswitch.restore(substation(), "A")
    assert (plan.to_close, plan.to_open, plan.lost_by_cause_kw["no_path"]) == (("street",), ("TA",), 100)
    assert [step.do for step in plan.steps] == ["trip", "open", "close"]


def test_a_lock_grows_the_section_and_a_disconnector_picks_up_no_load():
    assert tieswitch.restore(substation(), "A", lock="A").faulted_buses == ("m1", "a")
    network = substation(device=[0, Device.DISCONNECTOR, 0, 0, 0, 0, 0])
    assert "coupler" not in tieswitch.restore(network, "T1").to_close
    assert tieswitch.restore(network, "T1", unlock="coupler").to_close == ("coupler",)


def test_an_emergency_rating_applies_after_a_fault():
    network = substation()
    rated = network.branches.replace(rating_to_a=[np.nan, 16] + [np.nan] * 6)
    assert tieswitch.restore(replace(network, branches=rated), "T1").limited_by == "the loading of branch T2"
    raised = replace(network, branches=rated.replace(emergency_loading_percent=130))
    assert tieswitch.restore(raised, "T1").lost_kw == 0


def test_when_isolation_overloads_the_parallel_unit_it_says_so_or_sheds():
    network = substation().with_open("street")
    network = replace(network, branches=network.branches.replace(rating_to_a=[16, 16] + [np.nan] * 6))
    plan = tieswitch.restore(network, "T1")
    assert not plan.within_limits
    assert any("--shed-healthy" in each for each in plan.warnings)
    assert tieswitch.restore(network, "T1", shed_healthy=True).after.within_limits


def test_a_fault_at_the_only_source_loses_everything():
    plan = tieswitch.restore(tieswitch.example("baran-wu-33"), fault_bus="1")
    assert (plan.supplied_kw, plan.operations, len(plan.after.unsupplied)) == (0, 0, 33)
    assert any("no other source" in each for each in plan.warnings)
    json.dumps(plan.to_dict(), allow_nan=False)


def test_a_section_that_is_dead_already_stays_so():
    network = tieswitch.example("baran-wu-33")
    plan = tieswitch.restore(network.with_open([*network.open, "15"]), "16", limits=AT_90)
    assert (plan.operations, plan.lost_kw) == (0, 210)
    assert any("dead already" in each for each in plan.warnings)


def test_in_a_meshed_state_the_loop_carries_on():
    network = tieswitch.example("baran-wu-33")
    plan = tieswitch.restore(network.with_open(set(network.open) - {"33"}), "7", limits=AT_90)
    assert (plan.operations, plan.lost_kw, plan.after.loops) == (0, 0, 0)
    assert any("has loops" in each for each in plan.warnings)


def test_several_faults_at_once_and_the_budget_as_a_cause():
    network = tieswitch.example("baran-wu-33")
    assert tieswitch.restore(network, ["10", "31"], limits=AT_90).lost_kw == 0
    plan = tieswitch.restore(network, "22", limits=AT_90, max_operations=3)
    assert plan.lost_by_cause_kw == {"section": 0, "no_path": 0, "limits": 0, "budget": plan.lost_kw}
    assert [each["operations"] for each in plan.by_operations] == [0, 1, 2, 3]


def test_a_busbar_with_many_feeders_is_restored_beyond_the_depth_of_a_proof():
    feeders = np.arange(2, 32)
    network = tieswitch.Network(
        buses=Buses(id=range(32), kv=11),
        branches=Branches(id=range(60), from_bus=[0] * 30 + [1] * 30, to_bus=np.tile(feeders, 2), r_ohm=1, x_ohm=1),
        sources=Sources(id=["A", "B"], bus=[0, 1], max_p_kw=[np.nan, 2550]),
        switches=Switches(id=range(60), branch=range(60), closed=np.arange(60) < 30),
        loads=Loads(id=feeders, bus=feeders, p_kw=100),
    )
    plan = tieswitch.restore(network, fault_bus="0", effort="quick")
    assert (plan.operations, plan.lost_kw, plan.proved, plan.within_limits) == (25, 500, False, True)
    assert plan.limited_by == "the capacity of source B"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "name a fault"),
        ({"fault": "99"}, "no branch '99'"),
        ({"fault_bus": "x"}, "no bus 'x'"),
        ({"fault": "3", "max_operations": -1}, "whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(tieswitch.InputError, match=message):
        tieswitch.restore(tieswitch.example("baran-wu-33"), **arguments)


def test_with_profiles_before_and_after_are_at_the_same_step():
    network, profiles = tieswitch.example("baran-wu-33"), {"hours": np.ones(3), "load_scale": [0.5, 1, 0.4]}
    over_time = tieswitch.restore(network, "17", limits=AT_90, profiles=profiles)
    at_peak = tieswitch.restore(network, "17", limits=AT_90)
    assert over_time.before.losses_kw == pytest.approx(at_peak.before.losses_kw)
    assert over_time.after.losses_kw == pytest.approx(at_peak.after.losses_kw)
