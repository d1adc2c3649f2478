"""What is read from a circuit, what is warned of, and what is refused."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.opendss.circuits import BREAKER, RING, TIE, line, load, master, plain, plain_kw, switch
from tieswitch.cli import main
from tieswitch.network.elements import Device

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
CLOSED = switch("cd", "c", "d")


@pytest.mark.parametrize(
    "tie",
    [
        TIE,
        line("cd", "c", "d", "enabled=False", km=0.1),
        CLOSED + "Open Line.cd 1\n",
        CLOSED + "Open Line.cd terminal=2\n",
        CLOSED + "Open Line.cd\n",
        CLOSED + "Open Line.ab 1\nOpen Line.cd 1\nClose Line.cd 1\nOpen Line.cd 2\nClose Line.ab 1\n",
        line("cd", "c", "d", km=0.1) + "New SwtControl.cd SwitchedObj=line.cd SwitchedTerm=1 Action=o\n",
        switch("cd", "c", "cd_int", "enabled=no") + line("stub", "cd_int", "d", "enabled=no", km=0.01),
        "".join(switch(f"cd{each}", f"c.{each}", f"d.{each}", "enabled=no") for each in (1, 2, 3)),
    ],
)
def test_every_way_of_being_open_is_a_tie_and_replays(tmp_path, tie):
    path = master(tmp_path, RING + tie)
    result = tieswitch.optimize(tieswitch.read(path))
    assert result.before.losses_kw == pytest.approx(plain_kw(path, "Set tolerance=1e-7", "Solve"), rel=1e-5)
    assert (len(result.to_close), result.to_close[0][:7], result.to_open) == (1, "line.cd", ("line.ab",))
    tieswitch.write(result.network, tmp_path / "plan.dss")
    assert plain_kw(tmp_path / "plan.dss") == pytest.approx(result.after.losses_kw, rel=1e-5)
    assert plain_kw(tmp_path / "plan.dss", "Set controlmode=static", "Solve") == pytest.approx(
        result.after.losses_kw, rel=1e-5
    )
    assert tieswitch.read(tmp_path / "plan.dss").open == ("line.ab",)


SHIFTED = "New Transformer.t buses=[s e] conns=[delta wye] kvs=[12.47 12.47] kvas=[5000 5000] xhl=1\n" + load(
    "e", "e", 9
)


@pytest.mark.parametrize(
    ("tie", "words"),
    [
        (switch("cd", "c", "d_open"), "give its real bus"),
        (switch("cd", "c.1.2.3", "c.4.5.6"), "other nodes of its own bus"),
        ("! " + TIE, "commented out"),
        (switch("cd", "c", "elsewhere", "enabled=no"), "add the feeder"),
        (line("dx", "d.1", "x.1") + load("x", "x.1", 9) + switch("cd", "c.2", "x.2", "enabled=no"), "lacks its phase"),
        (switch("cd", "c.1.2.3", "d.2.3.1", "enabled=no"), "join different phases"),
        (SHIFTED + switch("cd", "c", "e", "enabled=no"), "cross a phase shift"),
        (line("cd_sw", "c", "x") + load("x", "x", 9), "add switch=yes"),
        (line("cd", "c", "x") + load("x", "x", 9) + "New Fuse.f monitoredobj=line.cd ratedcurrent=99\n", "--unlock"),
        (line("cd", "c", "x") + load("x", "x.1", 9) + "Open Line.cd 1 2\n", "only some phases"),
    ],
)
def test_what_cannot_be_a_tie_is_named_and_left(tmp_path, tie, words):
    network = tieswitch.read(master(tmp_path, RING + BREAKER + tie))
    assert [each for each in network.notes if each.startswith("line.cd") and words in each]
    assert tieswitch.optimize(network).operations == 0
    if words != "add the feeder":
        assert tieswitch.optimize(network, unlock=network.open).operations == 0
    assert tieswitch.restore(network, "line.sa").operations == 0


def test_phases_that_take_different_ways_are_no_loop_to_open(tmp_path):
    body = RING + switch("x1", "c.1", "x.1") + switch("x2", "d.2", "x.2") + load("x1", "x.1", 9) + load("x2", "x.2", 9)
    result = tieswitch.optimize(tieswitch.read(master(tmp_path, body)))
    assert result.operations == 0
    assert any("only way for its phases" in each for each in result.warnings)


def test_limits_are_the_files_own_and_hold_for_each_phase(tmp_path):
    unrated = "New Line.dx bus1=d bus2=x\n" + load("x", "x", 9)
    network = tieswitch.read(master(tmp_path, RING + TIE + unrated))
    assert tieswitch.power_flow(network).checked == ("branch loading at most 100%",)
    assert np.isnan(network.branches.emergency_loading_percent).all()
    assert any("1 of the 6 lines is not checked" in each and "line.dx" in each for each in network.notes)

    path = master(tmp_path, RING + TIE + "Edit Line.bc normamps=100 emergamps=150\nSet normvminpu=0.95 normvmaxpu=1\n")
    network, circuit = tieswitch.read(path), plain(path, "Set tolerance=1e-7", "Solve")
    state = tieswitch.power_flow(network)
    assert state.checked[0] == "voltage at least 0.95 p.u. and at most 1 p.u."
    assert np.nanmax(network.branches.emergency_loading_percent) == 150
    extremes = min(circuit.AllBusVmagPu), max(circuit.AllBusVmagPu), max(circuit.PDElements.AllPctNorm(True))
    assert (state.v_min_pu, state.v_max_pu, state.max_loading_percent) == pytest.approx(extremes, rel=1e-6)
    assert {("overload", "line.bc"), ("overvoltage", "c")} <= {(each.kind, each.element) for each in state.violations}
    circuit.SetActiveElement("line.sa")
    first = state.to_dict(details=True)["branches"][0]
    assert (first["p_from_kw"], first["q_from_kvar"]) == pytest.approx(
        circuit.ActiveCktElement.TotalPowers[:2], rel=1e-5
    )


@pytest.mark.parametrize("tail", ["", "Set voltagebases=[12.47]\nCalcv\n"])
def test_transformers_of_three_windings_and_missing_bases(tmp_path, tail):
    body = (
        "New Transformer.t windings=3 buses=[d x y] conns=[delta wye delta] kvs=[12.47 4.16 .48] kvas=[900 900 900]\n"
        "New Transformer.tap phases=1 windings=3 buses=[c.1 z.1.0 z.0.2] kvs=[7.2 .12 .12] "
        "kvas=[50 50 50] x13=2 x23=1\n"
        "New Load.x bus1=x kv=4.16 kw=200\nNew Load.y bus1=y kv=.48 conn=delta kw=90\n"
        "New Load.z bus1=z.1.2 phases=1 kv=.24 kw=20\n"
    )
    path = master(tmp_path, RING + TIE + body, tail=tail)
    result = tieswitch.optimize(tieswitch.read(path))
    before = result.before
    own_kw = plain_kw(path, "Set tolerance=1e-7", "Solve")
    assert (before.losses_kw, before.branch_losses_kw.sum()) == pytest.approx((own_kw, own_kw), rel=1e-5)
    assert (before.loops, before.unsupplied, result.to_close) == (0, (), ("line.cd",))
    assert 0.9 < before.v_min_pu < before.v_max_pu < 1.02
    assert tieswitch.restore(result.before.network, "transformer.t:1").lost_kw == 290


def test_data_for_faults_and_drawing(tmp_path):
    more = (
        "Edit Line.sa faultrate=0.5 pctperm=40 repair=7\nEdit Load.a numcust=12\n"
        "New Recloser.r monitoredobj=line.sd phasetrip=900\nMakeBusList\nSetBusXY bus=a x=3 y=4\n"
    )
    network = tieswitch.read(master(tmp_path, RING + TIE + more))
    branches, switches = network.branches, network.switches
    assert (branches.length_km[0], branches.faults_per_year[0], branches.repair_hours[0]) == pytest.approx((4, 0.8, 7))
    assert np.isnan(branches.faults_per_year[1:]).all()
    assert network.loads.customers.tolist() == [12, 1, 1, 1]
    assert switches.id[switches.device == Device.BREAKER].tolist() == ["line.sd"]
    assert (network.buses.x[1], network.buses.y[1]) == (3, 4)
    assert branches.r_ohm[0] == pytest.approx(4 * (1.27 - 0.36) / 3)


def test_the_command_line_writes_a_plan_a_sheet_and_a_report(tmp_path, capsys):
    path = str(master(tmp_path, RING + TIE))
    outputs = ["-o", str(tmp_path / "p.dss"), "--sheet", str(tmp_path / "s.csv"), "--report", str(tmp_path / "r.html")]
    assert main(["optimize", path, *outputs]) == 0
    assert "Load served" in capsys.readouterr().out
    assert "Load served" in (tmp_path / "r.html").read_text()
    assert "line.cd" in (tmp_path / "s.csv").read_text()
    assert "Redirect master.dss" in (tmp_path / "p.dss").read_text()
    assert main(["flow", path, "--open", "line.ab", "--json"]) == 0
    state = json.loads(capsys.readouterr().out)
    assert state["losses_with_controls_kw"] == pytest.approx(plain_kw(tmp_path / "p.dss"), rel=1e-5)


def test_what_cannot_work_is_refused(tmp_path):
    path = master(tmp_path, RING + TIE)
    network, text = tieswitch.read(path), path.read_text()
    for call, words in [
        (lambda: tieswitch.optimize(network, method="exact"), "exact method needs a balanced network"),
        (lambda: tieswitch.optimize(network, method="mst"), "mst method needs a balanced network"),
        (lambda: tieswitch.power_flow(network, model="linear"), "linear model needs a balanced network"),
        (lambda: tieswitch.export_mip(network, tmp_path / "mip"), "needs a balanced network"),
        (lambda: tieswitch.write(network, tmp_path / "n.m"), "matpower format needs a balanced network"),
        (lambda: tieswitch.to_pandapower(network), "needs a balanced network"),
        (lambda: tieswitch.to_power_grid_model(network), "needs a balanced network"),
        (lambda: tieswitch.write(tieswitch.example("baran-wu-33"), tmp_path / "n.dss"), "not read from one"),
        (lambda: tieswitch.write(network, path), "circuit's own files"),
        (lambda: tieswitch.read(path, kv=11), "--kv does not apply"),
        (lambda: tieswitch.power_flow(replace(network, name="edited")), "edited since it was read"),
        (lambda: tieswitch.optimize(network, profiles="embedded"), "no embedded profiles"),
        (lambda: tieswitch.optimize(network, profiles={"hours": [1, 1], "bus_c_p_kw": [1, 2]}), "on which phases"),
    ]:
        with pytest.raises(tieswitch.InputError, match=words):
            call()
    assert ([each.name for each in tmp_path.iterdir()], path.read_text()) == (["master.dss"], text)
