"""What a MATPOWER or REDS file says that limits a plan, and PowerModels' table of switches."""

import math
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.data import matpower_case
from tests.formats.test_matpower_cases import CASE, read_text
from tieswitch import InputError, TieswitchWarning
from tieswitch.network.elements import Device, Kind

NONE = math.nan
# Bus 4 hangs on bus 3 by a closed switch, and can be fed from bus 2 by an open one. The first row is out of service.
NODES = CASE + "mpc.bus(4, :) = mpc.bus(3, :); mpc.bus(4, 1) = 4;\n"
SWITCHES = "mpc.switch = [\n1 4 0 0 1 9 0;\n3 4 0 0 1 5 1;\n2 4 0 0 0 0 1;\n];\n"
NAMED = "%column_names% state t_bus f_bus status thermal_rating\nmpc.switch = [1 4 1 0 9; 1 4 3 1 5; 0 4 2 1 0];\n"


def limits(network):
    sources = network.sources
    return [sources.min_p_kw[0], sources.max_p_kw[0], sources.min_q_kvar[0], sources.max_q_kvar[0]]


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("", [0, 10_000, -10_000, 10_000]),
        ("mpc.gen(1, [4 5 9 10]) = [Inf -1e20 3 -Inf];", [NONE, 3000, NONE, NONE]),
        ("mpc.gen(1, [4 5 9 10]) = 0;", [NONE] * 4),
        ("mpc.gen = mpc.gen(:, 1:8);", [NONE, NONE, -10_000, 10_000]),
        ("mpc.gen(:, [4 5 9]) = mpc.gen(:, [4 5 9]) / 1e3;", [0, 10, -10, 10]),
        ("mpc.gen(2, :) = [1 2 1 3 -3 1.02 10 1 5 0];", [-2000, 13_000, -14_000, 12_000]),
        ("mpc.gen(2, :) = [1 2 1 3 -3 1.02 10 0 5 0];", [0, 10_000, -10_000, 10_000]),
        ("mpc.gen(2, :) = [1 2 1 0 0 1.02 10 1 0 0];", [0, 10_000, -10_000, 10_000]),
    ],
)
def test_source_limits(tmp_path, added, expected):
    network = read_text(tmp_path, CASE + added)
    assert (limits(network), network.notes) == (pytest.approx(expected, nan_ok=True), ())
    tieswitch.write(replace(network), tmp_path / "new.m")
    assert limits(tieswitch.read(tmp_path / "new.m")) == pytest.approx(expected, nan_ok=True)


def test_a_load_bus_is_not_pinned(tmp_path):
    pinned = read_text(tmp_path, CASE + "mpc.bus([1 3], [12 13]) = 1.02;")
    assert np.isnan(pinned.buses.v_max_pu).tolist() == [False, False, True]
    assert ["limits of bus 3 are ignored" in note for note in pinned.notes] == [True]
    tieswitch.write(pinned, tmp_path / "back.m")
    assert (tmp_path / "back.m").read_bytes() == (tmp_path / "case.m").read_bytes()
    assert "limits of bus 4 are ignored" in tieswitch.read(matpower_case("case16ci.m")).notes[0]


HOLDING = "mpc.bus(2, 2) = 2; mpc.gen(2, :) = [2 1 0 {} 1 10 1 5 0];"


@pytest.mark.parametrize(
    ("added", "named"),
    [
        ("mpc.branch(2, 7) = 4;", "rateB or rateC of branch 2"),
        ("mpc.branch(3, 6:8) = [5 6 4];", "rateB or rateC of branch 3"),
        ("mpc.branch(1, 12:13) = [-2 2];", "angmin and angmax of branch 1"),
        ("mpc.branch(1, [10 12 13]) = [30 -30 30];", "angmin and angmax of branch 1"),
        (HOLDING.format("1 -1"), "Qmin and Qmax of generator 2"),
        ("mpc.gen(1, 11:16) = [0 5 -3 3 -1 1];", "capability curve of generator 1"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [1 -2 2];", "mpc.if"),
        ("mpc.A = [1 0]; mpc.l = 0; mpc.u = 1;", "mpc.A"),
        ("mpc.reserves.req = 2;", "mpc.reserves"),
        ("mpc.branch(2, 6:8) = [4 5 0];", None),
        ("mpc.branch(:, 12) = -30; mpc.branch(:, 13) = 30;", None),
        ("mpc.branch(:, 12:13) = 0;", None),
        ("mpc.version = '1'; mpc.branch(:, 12:15) = 1;", None),
        (HOLDING.format("9999 -9999"), None),
    ],
)
def test_limits_that_are_not_checked_are_named_where_they_could_matter(tmp_path, added, named):
    notes = read_text(tmp_path, CASE + added).notes
    assert [note.startswith("limits that are not checked") and named in note for note in notes] == [True] * bool(named)


@pytest.mark.parametrize("table", [SWITCHES, NAMED, NAMED.replace("[", "{").replace("]", "}")])
@pytest.mark.parametrize("ending", ["m", "mat"])
def test_a_switch_table(tmp_path, table, ending):
    network = read_text(tmp_path, NODES + table)
    switches = network.switches
    assert (switches.id[~switches.locked].tolist(), network.open) == (["switch:2", "switch:3"], ("3", "switch:3"))
    assert network.branches.kind[switches.branch[3:]].tolist() == [Kind.COUPLER] * 2
    assert switches.rating_a[3:] == pytest.approx([5000 / 20 / math.sqrt(3), NONE], nan_ok=True)
    assert ["--all-lines" in note for note in network.notes] == [True, True]
    for opened in (("3", "switch:2"), ("2", "switch:3")):  # the second time from a file of that ending
        tieswitch.write(network.with_open(opened), tmp_path / f"new.{ending}")
        network = tieswitch.read(tmp_path / f"new.{ending}", all_lines=True)
        assert (network.open, network.switches.locked.any(), network.notes) == (opened, False, ())


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_switch_table_is_solved_as_if_its_buses_were_one_and_written_back_in_place(tmp_path):
    moved = read_text(tmp_path, CASE + "mpc.bus(2, 3:4) = mpc.bus(2, 3:4) + mpc.bus(3, 3:4);")
    result = tieswitch.optimize(read_text(tmp_path, NODES + SWITCHES))
    assert result.after.losses_kw == pytest.approx(tieswitch.power_flow(moved).losses_kw)
    tieswitch.write(result.network, tmp_path / "new.m")
    assert (tmp_path / "new.m").read_text() == NODES + SWITCHES.replace("1 5 1", "0 5 1").replace("0 0 1;", "1 0 1;")


def test_is_switch_decides_for_branches_beside_a_switch_table(tmp_path):
    network = read_text(tmp_path, NODES + SWITCHES + "%column_names% is_switch\nmpc.branch_more = [0; 1; 1];")
    assert (network.switches.id[network.switches.locked].tolist(), network.notes) == (["1"], ())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("mpc.switch = [1 2 0 0 1];", "line 18 .*7 columns"),
        ("mpc.switch = [1 9 0 0 1 1 1];", "line 18 .*no bus 9"),
        ("mpc.switch = [1 2 0 0 2 1 1];", "state is 2"),
        ("mpc.switch = [1 2 0 0 1 1 0; 1 2 0 0 1 -1 1];", "row 2 of mpc.switch.*positive"),
        ("mpc.switch = [2 2 0 0 1 1 1];", "row 1 of mpc.switch.*self-loop"),
        ("mpc.switch = 'none';", "7 columns"),
        ("%column_names% f_bus t_bus\nmpc.switch = [1 2];", "no column state"),
    ],
)
def test_a_bad_switch_table_names_its_row(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, NODES + table)


def limited(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.branch(:, 6) = 10;")
    switches = network.switches.replace(device=[Device.BREAKER, Device.DISCONNECTOR, 0], rating_a=[100, 630, NONE])
    return replace(network, switches=switches, sources=network.sources.replace(max_s_kva=4000))


def written(network, path):
    with pytest.warns(TieswitchWarning) as caught:
        tieswitch.write(network, path)
    return tieswitch.read(path), " ".join(str(each.message) for each in caught)


def test_a_case_keeps_what_it_can_of_limits_that_it_has_no_column_for(tmp_path):
    back, told = written(limited(tmp_path), tmp_path / "new.m")
    assert back.switches.locked.tolist() == [False, True, False]
    assert back.branches.rating_to_a == pytest.approx([100, 288.675, 288.675])
    assert limits(back) == [0, 4000, -4000, 4000]
    assert all(each in told for each in ("switch types", "switch's rating", "apparent power"))


def test_reds_tells_of_lost_limits_and_all_lines_frees_its_branches(tmp_path):
    back, told = written(limited(tmp_path), tmp_path / "new.pos")
    assert back.switches.locked.tolist() == [False, True, False]
    assert all(each in told for each in ("switch types", "ratings are left out", "limits of sources"))
    text = (tmp_path / "new.pos").read_text()
    (tmp_path / "new.pos").write_text(text.replace("Sectionalizing_count 2", "Sectionalizing_count 1"))
    freed = tieswitch.read(tmp_path / "new.pos", all_lines=True)
    assert not freed.switches.locked.any()
    assert written(freed.with_open("1"), tmp_path / "new.pos")[0].open == ("1",)
