"""Plans for unbalanced circuits, against enumeration and replay by a plain engine."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import tieswitch
from tests.data import matpower_case, outside_case
from tests.networks import examples
from tests.opendss.circuits import (
    BREAKER,
    RING,
    TIE,
    enumerate_by_engine,
    line,
    load,
    lowest_load_pu,
    master,
    plain,
    plain_kw,
    random_circuit,
    switch,
)
from tieswitch.network.model import connected_ends

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
NO_LIMITS = tieswitch.Limits(from_file=False)
REGULATOR = "".join(
    f"New Transformer.r{each} phases=1 buses=[b.{each} br.{each}] kvs=[7.2 7.2] kvas=[3000 3000] "
    "xhl=.01 %loadloss=.001\n"
    f"New RegControl.r{each} transformer=r{each} winding=2 vreg=122 band=1 ptratio=60\n"
    for each in (1, 2, 3)
)
CAPACITOR = (
    "New Capacitor.c bus1=a kv=12.47 kvar=600\n"
    "New CapControl.c capacitor=c element=line.sa type=kvar ptratio=1 ctratio=1 onsetting=500 offsetting=-100\n"
)
CONTROLLED = RING.replace("bus1=b bus2=c", "bus1=br bus2=c") + REGULATOR + CAPACITOR + TIE


def replayed(result, folder):
    tieswitch.write(result.network, folder / "plan.dss")
    return plain(folder / "plan.dss")


@pytest.mark.parametrize("seed", range(examples(5)))
def test_the_answer_is_that_of_enumeration(tmp_path, monkeypatch, seed):
    path = master(tmp_path, random_circuit(seed))
    states, network = enumerate_by_engine(path), tieswitch.read(path, all_lines=True)
    best = min(states)
    if seed % 2:  # the local search must find it
        monkeypatch.setattr("tieswitch.methods.search.descent.all_states", lambda *_: None)
    result = tieswitch.optimize(network, limits=NO_LIMITS)
    assert result.after.losses_kw == pytest.approx(best.losses_kw, rel=1e-3)
    circuit = replayed(result, tmp_path)
    assert circuit.Losses[0] / 1000 == pytest.approx(result.after.losses_kw, rel=1e-4)
    assert lowest_load_pu(circuit) > 0.5

    by_open, opened = {each.open: each for each in states}, frozenset(network.open)
    for action in result.actions:  # no phase is dead on the way either
        opened = opened - {action.close} | {action.open}
        assert action.losses_kw == pytest.approx(by_open[opened].losses_kw, rel=1e-5)
    assert (result.after.v_min_pu, result.after.max_loading_percent) == pytest.approx(by_open[opened][2:], rel=1e-5)

    v_min_pu = (best.v_min_pu + max(each.v_min_pu for each in states)) / 2 - 1e-6
    limited = tieswitch.optimize(network, limits=tieswitch.Limits(v_min_pu=v_min_pu, from_file=False))
    assert limited.after.within_limits
    assert limited.after.losses_kw == pytest.approx(
        min(each for each in states if each.v_min_pu >= v_min_pu)[0], rel=1e-3
    )

    lock = network.open[0]
    held = tieswitch.optimize(network, limits=NO_LIMITS, max_operations=2, lock=lock)
    allowed = [each for each in states if lock in each.open and len(each.open - set(network.open)) < 2]
    assert held.after.losses_kw == pytest.approx(min(allowed).losses_kw, rel=1e-3)


def test_a_loop_through_one_phase_is_opened_on_that_phase(tmp_path):
    body = RING + line("cx", "c.1", "x.1") + line("xd", "x.1", "d.1") + load("x", "x.1", 50)
    result = tieswitch.optimize(tieswitch.read(master(tmp_path, body), all_lines=True))
    assert result.before.loops == 1
    assert result.after.open in (("line.cx",), ("line.xd",))
    with pytest.raises(tieswitch.ConvergenceError, match=r"load\.c2 would lack a phase"):
        tieswitch.power_flow(result.network, open="line.bc")


def test_the_136_bus_case_has_the_same_answer_as_opendss(tmp_path):
    network = tieswitch.read(matpower_case("case136ma.m"))
    branches, loads, kv = network.branches, network.loads, network.buses.kv[0]
    text = [f"New Circuit.c bus1={network.sources.bus[0]} basekv={kv} r1=0 x1=1e-6 r0=0 x0=1e-6"]
    text += [
        f"New Line.{name} bus1={one} bus2={other} r1={r} x1={x} r0={r} x0={x} c1=0 c0=0 "
        f"enabled={name not in network.open}"
        for name, one, other, r, x in zip(
            branches.id, branches.from_bus, branches.to_bus, branches.r_ohm, branches.x_ohm, strict=True
        )
    ]
    text += [
        f"New Load.{name} bus1={bus} kv={kv} kw={p} kvar={q} vminpu=0.5"
        for name, bus, p, q in zip(loads.id, loads.bus, loads.p_kw, loads.q_kvar, strict=True)
    ]
    (tmp_path / "case.dss").write_text("\n".join(text))
    own = tieswitch.optimize(network, limits=NO_LIMITS)
    result = tieswitch.optimize(tieswitch.read(tmp_path / "case.dss", all_lines=True), limits=NO_LIMITS)
    assert result.after.losses_kw == pytest.approx(own.after.losses_kw, rel=1e-5)
    assert result.after.open == tuple(f"line.{each}" for each in own.after.open)


def test_controls_are_frozen_and_reported_acting(tmp_path):
    path = master(tmp_path, CONTROLLED)
    network = tieswitch.read(path)
    result = tieswitch.optimize(network, limits=NO_LIMITS)
    assert (result.to_close, result.to_open) == (("line.cd",), ("line.ab",))
    assert result.before.losses_kw == pytest.approx(plain_kw(path, "Set tolerance=1e-7", "Solve"), rel=1e-5)
    assert any("transformer.r1+transformer.r2+transformer.r3 backwards" in each for each in result.warnings)
    circuit = replayed(result, tmp_path)
    assert circuit.Losses[0] / 1000 == pytest.approx(result.after.losses_kw, rel=1e-5)
    served_kw = sum(circuit.ActiveCktElement.TotalPowers[0] for _ in circuit.Loads)
    assert result.to_dict()["after"]["served_kw"] == pytest.approx(served_kw, rel=1e-5)
    acting_kw = plain_kw(tmp_path / "plan.dss", "Set controlmode=static", "Solve")
    assert result.after.losses_with_controls_kw == pytest.approx(acting_kw, rel=1e-5)
    assert acting_kw != pytest.approx(result.after.losses_kw, rel=1e-3)

    # Neither that, nor a new engine in another process, changes what a state loses.
    again = pickle.loads(pickle.dumps(network))
    assert tieswitch.power_flow(network, open=[]).losses_kw == pytest.approx(
        tieswitch.power_flow(again, open=[]).losses_kw, rel=1e-9
    )


def test_a_plan_replays_after_a_master_that_runs_a_study(tmp_path):
    body = CONTROLLED + "New Generator.g bus1=c kv=12.47 kw=300 model=3 vpu=1.01 maxkvar=200 minkvar=-200\n"
    path = master(tmp_path, body, tail="Set voltagebases=[12.47]\nCalcv\nSet maxiter=100 mode=daily number=2\nSolve\n")
    result = tieswitch.optimize(tieswitch.read(path), limits=NO_LIMITS)
    assert replayed(result, tmp_path).Losses[0] / 1000 == pytest.approx(result.after.losses_kw, rel=1e-4)


def test_a_released_plan_opens():
    network = tieswitch.read(Path(__file__).parents[1] / "formats" / "released" / "ring.plan.dss")
    assert network.open == ("line.ab",)


def test_embedded_shapes_are_followed_as_the_engine_follows_them(tmp_path):
    shapes = (
        "New Loadshape.day npts=4 interval=1 mult=[.3 1.2 .8 .5] qmult=[.1 1 1 .2]\n"
        "New Loadshape.half npts=2 interval=1 mult=[0.4 1]\n"
        "New Loadshape.kw npts=4 interval=1 useactual=yes mult=[50 400 30 10] qmult=[5 90 3 1]\n"
        "New Loadshape.own npts=3 interval=0 hour=[1 2 4] mult=[1 .2 .8]\n"
        "Edit Load.c1 yearly=day\nEdit Load.a daily=half\nEdit Load.d yearly=kw\nEdit Load.c2 yearly=own\n"
        "New PVSystem.p bus1=c kv=12.47 kva=300 pmpp=350 yearly=half\n"
        "New Generator.g bus1=b kv=12.47 kw=100 kvar=30 yearly=day\nSet loadmult=0.9\n"
    )
    network = tieswitch.read(master(tmp_path, RING + TIE + shapes))
    result = tieswitch.optimize(network, profiles="embedded")
    assert result.to_close == ("line.cd",)
    circuit, losses_kw, served_kw = replayed(result, tmp_path), [], []
    circuit.Solution.Mode = 2  # yearly
    for hour in range(1, 5):
        circuit.Solution.dblHour = hour
        circuit.Solution.SolveSnap()
        losses_kw.append(circuit.Losses[0] / 1000)
        served_kw.append(sum(circuit.ActiveCktElement.TotalPowers[0] for _ in circuit.Loads))
    assert result.after.steps.losses_kw == pytest.approx(losses_kw, rel=1e-4)
    assert result.after.served_kw == pytest.approx(np.mean(served_kw), rel=1e-4)
    assert tieswitch.power_flow(result.network).losses_kw == pytest.approx(plain_kw(tmp_path / "plan.dss"), rel=1e-5)


def test_restoration_does_not_pick_three_phases_up_through_one(tmp_path):
    body = RING + switch("one", "c.1", "d.1", "enabled=no") + "New Generator.g bus1=c kv=12.47 kw=50 model=7\n"
    body += BREAKER
    without = tieswitch.restore(tieswitch.read(master(tmp_path, body)), "line.sa")
    assert (without.lost_kw, without.operations) == (1800, 0)
    assert replayed(without, tmp_path).Losses[0] / 1000 == pytest.approx(without.after.losses_kw, rel=1e-4)
    network = tieswitch.read(master(tmp_path, body + TIE))
    restoration = tieswitch.restore(network, "line.sa")
    assert (restoration.lost_kw, restoration.steps[-1].switch) == (900, "line.cd")
    assert restoration.after.served_kw == pytest.approx(1000, rel=1e-4)
    outages = tieswitch.contingency(network).outages
    assert any("line.sa" in each.branches for each in outages)


@pytest.mark.parametrize(
    "unit",
    [
        "Generator.g bus1=c kv=12.47 kw=600 pf=0.9",
        "Generator.g bus1=c kv=12.47 kw=600 model=7",
        "PVSystem.g bus1=c kv=12.47 pmpp=600 kva=700 kvar=200",
        "Storage.g bus1=c kv=12.47 kwrated=600 kva=600 kwhrated=900 state=discharging",
    ],
)
def test_a_generator_that_trips_is_gone_and_then_comes_back_as_it_was(tmp_path, unit):
    path = master(tmp_path, f"New {unit}\n{RING}{TIE}")  # it comes first, so the nodes' numbers depend on it
    network = tieswitch.read(path)
    problem = tieswitch.optimize(network, max_operations=0)._problem
    ends, without = connected_ends(network), problem.engine.without_generators(network.buses.id == "c")
    for engine, commands in ((without, [f"Disable {unit.split()[0]}"]), (problem.engine, [])):
        network._origin._solved.clear()
        flow = engine.solve(ends, problem.demand)
        circuit = plain(path, *commands, "Set tolerance=1e-7 maxiterations=100", "Solve")
        assert flow.losses_kw[0] == pytest.approx(circuit.Losses[0] / 1000, rel=1e-5)
        for bus, v_pu in zip(network.buses.id, flow.v_pu[0], strict=True):
            circuit.SetActiveBus(bus)
            assert v_pu == pytest.approx(min(circuit.ActiveBus.puVmagAngle[:6:2]), abs=1e-5)


@pytest.mark.parametrize(("feeder_km", "is_restored"), [(1, True), (30, False)])
def test_an_overload_that_no_switching_relieves_may_drift_but_is_named(tmp_path, feeder_km, is_restored):
    """The back-feed passes the service transformer, whose current rises as the voltage falls."""
    service = (
        "New Transformer.t phases=3 buses=[d low] kvs=[12.47 .48] kvas=[100 100] xhl=1\n"
        "New Load.low bus1=low kv=.48 kw=200 pf=1 vminpu=0.5\n"
    )
    path = master(tmp_path, f"{RING}{TIE}{BREAKER}{service}Edit Line.sd length={feeder_km}\n")
    network = tieswitch.read(path)
    plan = tieswitch.restore(network, "line.sa")
    before, after = (
        max(plain(path, *commands, "Solve").PDElements.AllPctNorm(True))
        for commands in ([], ["Disable Line.sa", "Disable Line.ab", "Enable Line.cd"])
    )
    assert (1.001 < after / before < 1.02) == is_restored
    assert (plan.lost_kw, plan.within_limits) == ((900, False) if is_restored else (1800, True))
    assert not plan.after.within_limits
    assert any("grows by under 2%" in each and "transformer.t" in each for each in plan.warnings) == is_restored
    result = tieswitch.contingency(network)
    outage = next(each for each in result.outages if "line.sa" in each.branches)
    assert (outage.verdict, outage.within_limits) == ("secure" if is_restored else "partial", plan.within_limits)
    assert any("before the fault may stay" in each and "transformer.t" in each for each in result.warnings)


def test_a_state_without_a_solution_leaves_no_trace(tmp_path):
    heavy = "Edit Line.sa length=40\nEdit Load.c1 kw=2500 vminpu=0.01 vlowpu=0.001\nEdit Load.a kw=10\n"
    crossed = switch("x", "c.1.2.3", "d.2.3.1", "enabled=no")
    result = tieswitch.optimize(tieswitch.read(master(tmp_path, RING + TIE + crossed + heavy)), limits=NO_LIMITS)
    assert (result.before.losses_kw, result.to_close) == (None, ("line.cd",))
    assert any(each.startswith("line.x: stays open") for each in result.warnings)
    assert replayed(result, tmp_path).Losses[0] / 1000 == pytest.approx(result.after.losses_kw, rel=1e-4)


def test_controls_that_hunt_are_named(tmp_path):
    hunting = CAPACITOR.replace("onsetting=500 offsetting=-100", "onsetting=500 offsetting=450 deadtime=0")
    result = tieswitch.optimize(tieswitch.read(master(tmp_path, RING + TIE + hunting)), limits=NO_LIMITS)
    assert any("frozen where they stopped" in each for each in result.warnings)
    assert result.before.losses_with_controls_kw is None
    assert replayed(result, tmp_path).Losses[0] / 1000 == pytest.approx(result.after.losses_kw, rel=1e-4)
    assert tieswitch.power_flow(result.network, open=[]).losses_kw < result.before.losses_kw


def test_tradeoff_rises_to_the_best(tmp_path):
    network = tieswitch.read(master(tmp_path, random_circuit(0)), all_lines=True)
    points = tieswitch.tradeoff(network, limits=NO_LIMITS, effort="quick")
    assert len(points) > 2
    for point in points:
        assert point.losses_kw == pytest.approx(tieswitch.power_flow(network, open=point.open).losses_kw)


@pytest.mark.parametrize(
    ("name", "all_lines", "before_kw", "best_kw", "acting_kw"),
    [
        ("ieee123", False, 95.978, 94.161, 93.991),
        ("ieee123", True, 95.978, 93.502, 93.267),
        ("iowa240", False, 46.235, 45.827, 45.827),
        ("iowa240", True, 46.235, 45.676, 45.676),
        ("ckt5", False, 266.025, 265.982, 265.982),
        ("civanlar", False, 488.980, 447.932, 447.932),
        ("ieee9500", False, 498.917, 498.886, 498.886),
    ],
)
def test_reference_values(tmp_path, name, all_lines, before_kw, best_kw, acting_kw):
    network = tieswitch.read(outside_case(f"opendss/{name}/Master.dss"), all_lines=all_lines)
    result = tieswitch.optimize(network, limits=NO_LIMITS)
    found = (result.before.losses_kw, result.after.losses_kw, result.after.losses_with_controls_kw)
    assert found == pytest.approx((before_kw, best_kw, acting_kw), rel=2e-5, abs=0.03 * (name == "iowa240"))
    assert result.actions
    assert name != "ieee9500" or network._origin.solves <= 45
    replay_kw = replayed(result, tmp_path).Losses[0] / 1000
    assert replay_kw == pytest.approx(found[1], rel=1e-4, abs=0.03 * (name == "iowa240"))


@pytest.mark.parametrize("name", ["ieee13", "ieee34", "ieee37", "ieee123_dangling", "ieee8500", "onm13", "smartds_sub"])
def test_published_circuits_have_the_engines_own_losses(name):
    path = outside_case(f"opendss/{name}/Master.dss")
    state = tieswitch.power_flow(tieswitch.read(path))
    own_kw = plain_kw(path, "Set maxiterations=100 maxcontroliter=100", "Solve")
    assert (state.losses_kw, state.branch_losses_kw.sum()) == pytest.approx((own_kw, own_kw), rel=2e-4)
    assert (state.loops, 0.9 < state.v_min_pu < state.v_max_pu < 1.1) == (0, True)


def test_the_voltage_objective_counts_the_highest_phase(tmp_path):
    path = master(
        tmp_path, RING + TIE + "Edit Vsource.source pu=1.03\nNew Capacitor.c phases=1 bus1=c.3 kv=7.2 kvar=400\n"
    )
    result = tieswitch.optimize(tieswitch.read(path), objective="voltage", limits=NO_LIMITS)
    for when, circuit in (("before", plain(path, "Solve")), ("after", replayed(result, tmp_path))):
        assert max(circuit.AllBusVmagPu) > 1.031
        assert result.objective[when] == pytest.approx(max(abs(circuit.AllBusVmagPu - 1)), abs=1e-4)


def test_feeders_behind_a_line_to_the_substation_are_said_not_to_count(tmp_path):
    supply = "Edit Vsource.source bus1=grid basekv=69\n"
    transformer = "New Transformer.sub phases=3 buses=[{} s] kvs=[69 12.47] kvas=[9000 9000] xhl=5\n"
    tail, limits = "Set voltagebases=[69 12.47]\nCalcvoltagebases\n", tieswitch.Limits(max_feeder_current_a=200)
    for high, more in (("grid", ""), ("yard", line("high", "grid", "yard"))):
        path = master(tmp_path, supply + more + transformer.format(high) + RING + TIE, tail=tail)
        for command in (tieswitch.optimize, tieswitch.power_flow, tieswitch.contingency):
            with warnings.catch_warnings(record=True, action="always") as said:
                command(tieswitch.read(path), limits=limits)
            assert sum("transformer.sub do not count as feeders" in str(each.message) for each in said) == bool(more)


def test_a_schedule_follows_load_shapes_and_each_period_replays(tmp_path):
    shapes = "New Loadshape.up npts=2 interval=12 mult=[0.1 3]\nNew Loadshape.down npts=2 interval=12 mult=[1 0.1]\n"
    body = RING + TIE + shapes + "Edit Line.sd length=4\nEdit Load.d kw=900 daily=up\nEdit Load.a daily=down\n"
    path = master(tmp_path, body)
    result = tieswitch.schedule(tieswitch.read(path), "embedded", price=100, operation_cost=0.01, limits=NO_LIMITS)
    assert [each.open for each in result.periods] == [("line.ab",), ("line.cd",)]
    for period, (d_kw, a_kw) in zip(result.periods, [(90, 900), (2700, 90)], strict=True):
        commands = ["Enable Line.cd", f"Disable {period.open[0]}", f"Edit Load.d kw={d_kw}", f"Edit Load.a kw={a_kw}"]
        losses_kw = plain_kw(path, *commands, "Set tolerance=1e-7", "Solve")
        assert period.energy_loss_mwh == pytest.approx(12 * losses_kw / 1000, rel=1e-4)


def test_a_drifting_overload_is_no_reason_to_open_first(tmp_path):
    """Closing the loop raises the voltage at a service transformer, whose load is an impedance."""
    service = (
        "New Transformer.t phases=3 buses=[d low] kvs=[12.47 .48] kvas=[100 100] xhl=1\n"
        "New Load.low bus1=low kv=.48 kw=200 pf=1 model=2\n"
    )
    result = tieswitch.optimize(tieswitch.read(master(tmp_path, f"{RING}{TIE}{service}")))
    assert result.actions
    assert not any(each.open_first or each.loop_within_limits for each in result.actions)
