"""All single outages, the reliability figures, and open points that stay secure."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.faults.test_restore import AT_90, random_fault
from tests.methods.test_seams import Outside
from tests.networks import enumerate_states, examples, random_network
from tieswitch.cli import main
from tieswitch.network.elements import Branches, Buses, Device, Loads, Sources, Switches
from tieswitch.powerflow.circuit import Circuit

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning", "ignore::DeprecationWarning")


@pytest.mark.parametrize("seed", range(examples(6)))
def test_each_outage_is_what_restore_gives_with_any_number_of_threads(seed):
    network = random_fault(seed)[0]
    result = tieswitch.contingency(network, workers=1)
    assert result.outages == tieswitch.contingency(network, workers=3).outages
    assert sorted(each for outage in result.outages for each in outage.branches) == sorted(network.branches.id)
    for outage in result.outages:
        plan = tieswitch.restore(network, outage.branches, fault_bus=outage.buses, max_operations=3)
        assert (outage.lost_kw, outage.to_close) == (pytest.approx(plan.lost_kw, abs=1e-5), plan.to_close)
        assert outage.tripped_kw == pytest.approx(
            network.loads.p_kw.sum() - min(each.supplied_kw for each in plan.steps) if plan.steps else 0, abs=1e-5
        )


def test_reliability_by_hand():
    """A feeder a-b-c with a recloser before c, a spur to d, and a tie from c to a second source."""
    network = tieswitch.Network(
        buses=Buses(id=list("SabcdT"), kv=11),
        branches=Branches(
            id=["Sa", "ab", "bc", "bd", "cT"],
            from_bus=[0, 1, 2, 2, 3],
            to_bus=[1, 2, 3, 4, 5],
            r_ohm=0.1,
            x_ohm=0.1,
            length_km=[2, 1, 3, np.nan, 1],
            faults_per_km_year=[0.1, np.nan, np.nan, np.nan, np.nan],
            faults_per_year=[np.nan, 0.3, np.nan, np.nan, np.nan],
            repair_hours=[np.nan, np.nan, np.nan, 10, np.nan],
        ),
        sources=Sources(id=["S", "T"], bus=[0, 5], faults_per_year=[0.01, np.nan]),
        switches=Switches(
            id=list("12345"), branch=range(5), closed=[1, 1, 1, 1, 0], device=[0, 0, Device.BREAKER, 0, 0]
        ),
        loads=Loads(id=list("abcd"), bus=[1, 2, 3, 4], p_kw=[100, 200, 300, 400], customers=[1, 2, 3, 14]),
    )
    result = tieswitch.contingency(network)
    assert [each.verdict for each in result.outages] == ["secure"] * 3 + ["no_backfeed"] + ["secure"] * 3
    assert [each.tripped_kw for each in result.outages] == [1000, 1000, 300, 1000, 0, 1000, 0]
    whole_feeder = 0.2 + 0.3 + 0.05 + 0.01
    assert result.ens_mwh == pytest.approx(whole_feeder * 1.0 + 0.15 * 0.3 + 0.05 * 9 * 0.4)
    assert result.saifi == pytest.approx((whole_feeder * 20 + 0.15 * 3) / 20)
    assert result.saidi_minutes == pytest.approx(60 * (whole_feeder * 20 + 0.15 * 3 + 0.05 * 9 * 14) / 20)
    assert "a length of 1 km, for the 1 of 5 lines that have none" in result.assumptions
    assert pickle.loads(pickle.dumps(result)).to_dict() == json.loads(json.dumps(result.to_dict()))


def test_with_profiles_the_worst_step_decides():
    network, scale = tieswitch.example("baran-wu-33"), np.where(np.arange(100) == 40, 1.1, 0.5)
    peak = replace(
        network, loads=network.loads.replace(p_kw=1.1 * network.loads.p_kw, q_kvar=1.1 * network.loads.q_kvar)
    )
    over_time = tieswitch.contingency(network, limits=AT_90, profiles={"hours": np.ones(100), "load_scale": scale})
    at_peak = tieswitch.contingency(peak, limits=AT_90)
    assert [each.to_close for each in over_time.outages] == [each.to_close for each in at_peak.outages]
    assert over_time.ens_mwh == pytest.approx(at_peak.ens_mwh * scale.mean() / 1.1)


def test_the_secure_and_the_cheapest_state_equal_enumeration():
    differs = 0
    for seed in range(examples(5)):
        network = random_network(seed, buses=10, ties=2, several_sources=True)
        rating_a = 1.6 * tieswitch.power_flow(network).current_a.max()
        network = replace(network, branches=network.branches.replace(rating_from_a=rating_a, rating_to_a=rating_a))
        states = [
            (each, tieswitch.contingency(network, open=each.open))
            for each in enumerate_states(network)
            if each.within_limits
        ]
        now = tieswitch.contingency(network).partial_outages
        secure = tieswitch.optimize(network, secure=True)
        assert secure.after.losses_kw == pytest.approx(
            min(each.losses_kw for each, faults in states if faults.partial_outages <= now)
        )
        assert secure.after.partial_outages <= secure.before.partial_outages == now
        cheapest = tieswitch.optimize(network, price=100, outage_price=200_000).after
        assert cheapest.yearly_cost == pytest.approx(
            min(876 * each.losses_kw + 200_000 * faults.ens_mwh for each, faults in states)
        )
        differs += cheapest.open != tieswitch.optimize(network).after.open
    assert differs


def test_the_commands(capsys):
    def run(*words):
        return main([words[0], "example:baran-wu-33", "--vmin", "0.9", *words[1:]]), capsys.readouterr()

    status, printed = run("restore", "--fault", "29", "--json")
    assert (status, json.loads(printed.out)["lost_by_cause_kw"]["limits"]) == (0, 200)
    assert "no branch '99'" in run("restore", "--fault", "99")[1].err
    assert "0.2 faults a km and year" in run("contingency", "--fault-rate", "0.2")[1].out
    assert "--repair-hours must be" in run("contingency", "--repair-hours", "-1")[1].err
    assert "Security after a fault was not checked" in run("optimize")[1].out
    assert "Partial outages" in run("optimize", "--security")[1].out
    assert "--outage-price needs --price" in run("optimize", "--outage-price", "5")[1].err


@pytest.fixture(scope="module")
def oberrhein():
    return pytest.importorskip("pandapower.networks").mv_oberrhein()


@pytest.mark.parametrize(
    ("opened", "ens_mwh", "lines"),
    [("14 34 48 107 144 311", 63.98, 20), ("15 34 45 77 168 313", 75.43, 22), ("15 28 34 46 144 310", 67.56, 13)],
)
def test_oberrhein_as_brute_force_found_it(oberrhein, opened, ens_mwh, lines):
    result = tieswitch.contingency(
        tieswitch.from_pandapower(oberrhein), open=[f"switch:{each}" for each in opened.split()]
    )
    assert result.ens_mwh == pytest.approx(ens_mwh, abs=0.01)
    assert (
        sum(
            each.startswith("line")
            for outage in result.outages
            if outage.verdict == "partial"
            for each in outage.branches
        )
        == lines
    )


def test_pandapower_confirms_oberrhein_plans_step_by_step(oberrhein):
    pandapower, network = pytest.importorskip("pandapower"), tieswitch.from_pandapower(oberrhein)
    for line in [38, 36, 73, *oberrhein.line.index[:: max(181 // examples(2), 1)]]:
        plan, net = tieswitch.restore(network, f"line:{line}", max_operations=3), copy.deepcopy(oberrhein)
        for step in plan.steps:
            net.switch.loc[int(step.switch.removeprefix("switch:")), "closed"] = step.do in ("close", "reclose")
            pandapower.runpp(net, numba=False)
            assert step.supplied_kw == pytest.approx(1e3 * net.res_load.p_mw.sum())
            assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) <= 100
            assert not net.res_line.i_ka[line] > 0
        assert plan.after.losses_kw == pytest.approx(1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), 1e-5)


@pytest.mark.parametrize("seed", range(examples(6)))
def test_an_outside_engine_gets_the_same_plans(seed, monkeypatch):
    network = random_fault(seed)[0]
    own = tieswitch.contingency(network)
    monkeypatch.setattr("tieswitch.study.run.engine_for", lambda network, _: Outside(Circuit(network)))
    monkeypatch.setattr("tieswitch.judge.judge.Judge.__init__", None)
    outside = tieswitch.contingency(network, effort="thorough")
    for one, other in zip(own.outages, outside.outages, strict=True):
        assert (one.verdict, one.operations, one.proved) == (other.verdict, other.operations, other.proved)
        assert (one.lost_kw, one.tripped_kw) == pytest.approx((other.lost_kw, other.tripped_kw), abs=1e-4)
