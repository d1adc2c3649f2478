"""What happens while a step's loop is closed, against whole flows, brute force and pandapower."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, examples, random_features, random_network
from tests.study.test_actions import next_states, tightly_rated
from tieswitch.network.elements import Branches, Buses, Kind, Loads, Sources, Switches

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def two_feeders(*, v_pu=(1.0, 1.0), angle_deg=(0.0, 0.0), rating_a=200.0, switch_rating_a=np.nan):
    """The load at bus d hangs on a long line from the first source, next to a short tie to the second."""
    return tieswitch.Network(
        buses=Buses(id=list("abcd"), kv=11.0),
        branches=Branches(
            id=["ac", "cd", "bd"],
            from_bus=[0, 2, 1],
            to_bus=[2, 3, 3],
            r_ohm=[0.3, 0.3, 0.1],
            x_ohm=[0.2, 0.2, 0.1],
            rating_from_a=rating_a,
            rating_to_a=rating_a,
        ),
        sources=Sources(id=["A", "B"], bus=[0, 1], v_pu=v_pu, angle_deg=angle_deg),
        switches=Switches(id=["cd", "bd"], branch=[1, 2], closed=[True, False], rating_a=switch_rating_a),
        loads=Loads(id=["c", "d"], bus=[2, 3], p_kw=[400.0, 1000.0]),
    )


@pytest.mark.parametrize(
    "cause",
    [{"v_pu": (1.0, 1.05)}, {"angle_deg": (0, 10)}, {"v_pu": (1.0, 1.05), "rating_a": np.nan, "switch_rating_a": 200}],
)
def test_a_loop_that_would_overload_opens_first_and_says_what_blinks(cause):
    (action,) = tieswitch.optimize(two_feeders(**cause)).actions
    assert (action.close, action.open, action.open_first, action.interrupted_kw) == ("bd", "cd", True, 1000)
    assert action.loop_loading_percent > 150
    assert (action.loop_within_limits, action.within_limits, action.parallels_sources) == (False, True, True)


def test_a_harmless_loop_closes_first():
    (action,) = tieswitch.optimize(two_feeders()).actions
    assert (action.open_first, action.interrupted_kw, action.loop_within_limits) == (False, 0, True)


def test_a_loop_that_passes_a_sources_capacity_opens_first():
    network = two_feeders(v_pu=(1.0, 1.02), rating_a=np.nan)
    network = replace(network, sources=network.sources.replace(max_s_kva=1500))
    assert tieswitch.optimize(network).actions[0].open_first


def test_with_profiles_the_hardest_step_decides_and_its_load_blinks():
    scale = np.where(np.arange(200) == 77, 1.5, np.linspace(0.5, 1.0, 200))
    network = two_feeders(v_pu=(1.0, 1.02), rating_a=195.0)
    assert not tieswitch.optimize(network).actions[0].open_first
    (action,) = tieswitch.optimize(network, profiles={"hours": np.ones(200), "load_scale": scale}).actions
    peak = replace(network, loads=network.loads.replace(p_kw=1.5 * network.loads.p_kw))
    assert action.loop_loading_percent == pytest.approx(tieswitch.power_flow(peak, open=[]).max_loading_percent)
    assert (action.open_first, action.interrupted_kw) == (True, 1500)


def test_a_violation_that_is_there_anyway_interrupts_no_one():
    limits = tieswitch.Limits(v_max_pu=0.9999)  # the sources themselves are above it
    (action,) = tieswitch.optimize(two_feeders(), method="mst-ls", limits=limits).actions
    assert (action.loop_within_limits, action.open_first) == (False, False)


def excess(state):
    return {(each.kind, each.element): abs(each.value - each.limit) for each in state.violations}


def test_every_loop_is_as_a_whole_flow_finds_it():
    seen = set()
    for seed in range(examples(60)):
        features = random_features(seed, FEATURES) | {"ratings": True}
        network = random_network(seed, buses=14, ties=4, **features) if seed % 2 else tightly_rated(seed)
        result, opened = tieswitch.optimize(network, effort="quick"), set(network.open)
        for action in result.actions:
            closed = opened - {action.close}
            states = (opened, closed, closed | {action.open} - {None}, opened | {action.open} - {None})
            before, loop, after, dark = (tieswitch.power_flow(network, open=each) for each in states)
            opened = states[2]
            if not (action.close and action.open):
                assert (action.loop_within_limits, action.open_first) == (None, False)
                continue
            assert action.loop_loading_percent == pytest.approx(loop.max_loading_percent, rel=1e-6), seed
            assert action.loop_within_limits == loop.within_limits, seed
            anyway = [excess(before), excess(after)]
            worse = any(over > max(each.get(key, 0) for each in anyway) + 1e-7 for key, over in excess(loop).items())
            assert action.open_first == worse, seed
            off = np.isin(network.buses.id[network.loads.bus], list(set(dark.unsupplied) - set(before.unsupplied)))
            assert action.interrupted_kw == pytest.approx(worse * network.loads.p_kw[off].sum()), seed
            seen.add((loop.within_limits, worse))
    assert seen == {(True, False), (False, False), (False, True)}


def fewest_blinks(network, goal):
    """Over all orders and pairs that are within limits after every step; infinite if there is none."""

    @cache
    def holds(opened):
        return tieswitch.power_flow(network, open=opened).within_limits

    @cache
    def onward(opened):
        ways = [(not holds(opened & each)) + onward(each) for each in next_states(network, opened, goal) if holds(each)]
        return 0 if opened == goal else min(ways, default=np.inf)

    return onward(frozenset(network.open))


def test_no_order_within_limits_has_fewer_steps_that_open_first():
    counts = []
    for seed in range(examples(60)):
        result = tieswitch.optimize(tightly_rated(seed), effort="quick")
        fewest = fewest_blinks(result.before.network, frozenset(result.after.open))
        if fewest < np.inf:
            assert all(action.within_limits for action in result.actions), seed
            assert sum(action.open_first for action in result.actions) == fewest, seed
            counts.append(fewest)
    assert min(counts) == 0 < max(counts)


@pytest.mark.parametrize("coupled", [False, True])
def test_a_loop_through_two_transformers_of_one_source_parallels_them_unless_they_are_coupled(coupled):
    network = two_feeders()
    lines = network.branches
    kind = [Kind.LINE] * 3 + [Kind.TRANSFORMER] * 2 + [Kind.COUPLER]
    network = replace(
        network,
        buses=Buses(id=list("abcde"), kv=[11.0] * 4 + [110.0]),
        branches=Branches(
            id=[*lines.id, "ea", "eb", "ab"],
            from_bus=[*lines.from_bus, 4, 4, 0],
            to_bus=[*lines.to_bus, 0, 1, 1],
            kind=kind,
            r_ohm=[*lines.r_ohm, 0.01, 0.01, 0],
            x_ohm=[*lines.x_ohm, 0.2, 0.2, 0],
        ),
        sources=Sources(id=["E"], bus=[4]),
        switches=Switches(id=["cd", "bd", "ab"], branch=[1, 2, 5], closed=[True, False, coupled]),
    )
    (action,) = tieswitch.optimize(network).actions
    assert action.parallels_sources != coupled


def substations(net):
    """How many groups the supply transformers' busbars fall into, when joined below the transformers alone."""
    topology = pytest.importorskip("pandapower.topology")
    parts = topology.connected_components(topology.create_nxgraph(net, include_trafos=False))
    return sum(bool(set(part) & set(net.trafo.lv_bus)) for part in parts)


SIMBENCH = ("urban", "rural", "semiurb", "comm")


@pytest.mark.parametrize("name", ["oberrhein", *SIMBENCH[: examples(1)]])
def test_pandapower_confirms_every_step(name):
    pandapower = pytest.importorskip("pandapower")
    if name == "oberrhein":
        net = pytest.importorskip("pandapower.networks").mv_oberrhein()
    else:
        net = pytest.importorskip("simbench").get_simbench_net(f"1-MV-{name}--0-sw")
    result, net = tieswitch.optimize(tieswitch.from_pandapower(net)), copy.deepcopy(net)

    def operate(switch, closed):
        row = net.switch.loc[int(switch.removeprefix("switch:"))]
        net.switch.loc[row.name, "closed"] = closed
        pandapower.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-9)
        return row

    assert result.actions
    for action in result.actions:
        apart = substations(net)
        switch = operate(action.close, True)
        if action.open is None:
            continue
        if switch.et == "l":
            side = "from" if net.line.from_bus[switch.element] == switch.bus else "to"
            assert action.closing_current_a == pytest.approx(1e3 * net.res_line[f"i_{side}_ka"][switch.element], 1e-4)
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        assert action.loop_loading_percent == pytest.approx(loading, rel=1e-4)
        assert action.open_first == (loading > 100)
        assert action.parallels_sources == (substations(net) < apart)
        operate(action.open, False)
        assert action.losses_kw == pytest.approx(1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), 1e-5)
        assert action.within_limits == (
            max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) <= 100
        )
