"""What a table says that limits a plan: where the switches are, what they can do, and what sources can deliver."""

import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import tieswitch
from tieswitch.errors import InputError
from tieswitch.network.elements import Device

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

PLANNER = """Section,From,To,Length (km),R (ohm/km),X (ohm/km),Load (kVA),PF,Rating (A),{title},Status
S1,Primary,Church St,1.2,0.164,0.08,400,0.95,320,CB-01,Closed
S2,Church St,School,0.9,0.164,0.08,300,0.95,320,SW-102,Closed
S3,School,Dairy,1.5,0.32,0.087,800,0.9,215,SW-103,Closed
S4,Dairy,Mill,1.1,0.32,0.087,950,0.9,215,{gap},Closed
S5,Primary,Station Rd,0.8,0.164,0.08,250,0.95,320,CB-02,Closed
S6,Station Rd,Hospital,0.7,0.164,0.08,600,0.95,320,SW-202,Closed
S7,Hospital,Mill,0.6,0.32,0.087,,,215,{tie},Open
"""
BUSES = "id,kv,type\n1,11,slack\n2,11,PQ\n3,11,PQ\n"
LINES = "id,from,to,r_ohm,x_ohm\na,1,2,1,1\nb,2,3,1,1\nc,1,3,1,1\n"


def planner(title="Switch no", gap="", tie="SW-900"):
    return PLANNER.format(title=title, gap=gap, tie=tie)


def ring(title, *cells):
    rows = ("1,2,1,1,10,5,closed", "2,3,1,1,10,5,closed", "1,3,1,1,,,open")
    return "\n".join([f"from,to,r_ohm,x_ohm,p_kw,q_kvar,status,{title}", *map(",".join, zip(rows, cells, strict=True))])


@pytest.fixture
def table(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tieswitch.read(tmp_path / "t.csv", kv=11, **options)

    return read


@pytest.fixture
def folder(tmp_path):
    def read(all_lines=False, **files):
        (tmp_path / "n").mkdir(exist_ok=True)
        for name, text in ({"buses": BUSES, "branches": LINES} | files).items():
            (tmp_path / "n" / f"{name}.csv").write_text(text, encoding="utf-8")
        return tieswitch.read(tmp_path / "n", all_lines=all_lines)

    return read


def noted(network, *parts):
    return any(all(part in note for part in parts) for note in network.notes)


def test_a_blank_switch_number_is_not_opened(table):
    result = tieswitch.optimize(table(planner()))
    assert (result.network.open, result.after.losses_kw) == (("SW-103",), pytest.approx(20.501, abs=1e-3))


@pytest.mark.parametrize("gap", ["", "-", "n/a", "N/A", "None", "no switch", " "])
@pytest.mark.parametrize("title", ["Switch no", "Switch #", "Switch ID", "SW ref", "Switch", "Switch name"])
def test_ways_to_say_no_switch(table, title, gap):
    network = table(planner(title, gap))
    assert network.branches.id[network.switches.branch].tolist() == ["S1", "S2", "S3", "S5", "S6", "S7"]
    assert noted(network, "branch S4 has no switch", "--all-lines")


def test_one_zero_is_a_switch_number_and_several_are_gaps(table):
    assert table(ring("switch no", "0", "1", "2")).switches.id.tolist() == ["0", "1", "2"]
    assert table(ring("switch no", "0", "0", "2")).switches.id.tolist() == ["2"]


def test_an_open_row_with_no_switch_stays_open_unless_all_lines_are_freed(table, tmp_path):
    network = table(planner(tie=""))
    assert (network.open, network.switches.id[network.switches.locked].tolist()) == (("S7",), ["S7"])
    assert noted(network, "line S7 is open and has no switch", "--all-lines")
    freed = table(planner(tie=""), all_lines=True)
    assert (len(freed.switches), freed.open, freed.switches.locked.any()) == (7, ("S7",), False)
    assert not noted(freed, "--all-lines")
    tieswitch.write(freed.with_open("S4"), tmp_path / "t.csv")
    for all_lines in (True, False):
        assert tieswitch.read(tmp_path / "t.csv", kv=11, all_lines=all_lines).open == ("S4",)


def test_all_lines_keeps_locks_and_ids_apart(table):
    switches = table(ring("switch no,locked", "2,yes", ",yes", ","), all_lines=True).switches
    assert (switches.id.tolist(), switches.locked.tolist()) == (["2", "2#2", "3"], [True, True, False])


@pytest.mark.parametrize("switches", ["id,branch,status\nQ1,c,open", "branch,id\r\nc,Q1\r\n\r\n", "branch\n"])
@pytest.mark.parametrize("name", ["n", "n.xlsx"])
def test_lines_that_all_lines_opens_get_rows_among_the_switches(folder, tmp_path, name, switches):
    folder(switches=switches)
    book = openpyxl.Workbook()
    for title, text in {"buses": BUSES, "branches": LINES, "switches": switches}.items():
        sheet = book.create_sheet(title)
        for line in text.split():
            sheet.append(line.split(","))
    sheet["A4"].font = openpyxl.styles.Font(bold=True)  # a row that is stored, after one that is not
    book.save(tmp_path / "n.xlsx")
    network = tieswitch.read(tmp_path / name, all_lines=True)
    assert sorted(network.branches.id[network.switches.branch]) == ["a", "b", "c"]
    tieswitch.write(network.with_open(["a", "b"]), tmp_path / name)
    assert tieswitch.read(tmp_path / name).open == ("a", "b")


@pytest.mark.parametrize(
    ("cell", "device"),
    [
        *((cell, Device.BREAKER) for cell in ("CB", "Circuit breaker", "Recloser")),
        *((cell, Device.LOAD_SWITCH) for cell in ("LBS", "load-break switch", "Switch-disconnector")),
        *((cell, Device.DISCONNECTOR) for cell in ("DS", "Isolator", "disconnect switch", "Fuse")),
    ],
)
def test_switch_types(table, folder, cell, device):
    for network in (
        table(ring("Switch type", "CB", cell, "LBS")),
        table(ring("Switch", "CB", cell, "LBS")),
        folder(switches=f"branch,Type,status\na,CB,closed\nb,{cell},closed\nc,LBS,open"),
    ):
        assert network.switches.device.tolist() == [Device.BREAKER, device, Device.LOAD_SWITCH]
        assert not network.switches.locked.any()


def test_an_unknown_type_is_locked_and_a_missing_one_is_told(table):
    network = table(ring("Switch type", "", "GOAB", "LBS"))
    assert network.switches.locked.tolist() == [False, True, False]
    assert noted(network, "'GOAB' is not understood", "switch 2 is locked")
    assert noted(network, "switch 1 has no type")
    assert table(ring("Switch type", "none", "CB", "LBS")).switches.id.tolist() == ["2", "3"]


def test_a_switch_type_may_be_the_status(table):
    text = "from,to,r_ohm,x_ohm,p_kw,q_kvar,Switch type\n1,2,1,1,5,1,Sectionalizing\n1,2,1,1,,,Tie"
    assert table(text).open == ("2",)


def test_switch_ratings(table, folder):
    assert table(ring("Switch rating (A)", "400", "0", "")).switches.rating_a == pytest.approx(
        [400, math.nan, math.nan], nan_ok=True
    )
    assert folder(switches="branch,Rating (MVA)\na,2").switches.rating_a == pytest.approx([2000 / 11 / math.sqrt(3)])
    fixed = table(ring("Switch rating (kA),switchable", "0.4,no", ",yes", ",yes")).switches
    assert (fixed.rating_a[0], fixed.locked[0]) == (400, True)


@pytest.mark.parametrize(
    ("title", "column", "value"),
    [
        ("Capacity (MVA)", "max_s_kva", 5000),
        ("Firm capacity [kVA]", "max_s_kva", 5),
        ("Capacity (MW)", "max_p_kw", 5000),
        ("Pmax kW", "max_p_kw", 5),
        ("Qmin (Mvar)", "min_q_kvar", 5000),
    ],
)
def test_source_limits(table, folder, title, column, value):
    for network in (
        folder(buses=f"id,kv,type,Source {title}\n2,11,PQ,\n1,11,slack,5\n3,11,PQ,"),
        folder(sources=f"bus,{title}\n1,5"),
        table(ring(f"Source {title}", "5", "", "")),
        table(ring(f"Source {title}", "5", "5", "5")),
        table(ring(f"source_bus,Source {title}", ",", "1,5", ",")),
    ):
        assert getattr(network.sources, column).tolist() == [value]
        assert not noted(network, "do not honour")


def test_each_source_has_the_tightest_of_its_own_limits(table):
    head = "from,to,r_ohm,x_ohm,p_kw,q_kvar,status,Substation capacity (MVA),Firm capacity (MVA)\n"
    network = table(head + "N,a,1,1,1,1,on,20,10\nS,b,1,1,1,1,on,8,\na,b,1,1,,,off,3,")
    assert network.sources.max_s_kva.tolist() == [10_000, 8000]
    assert noted(network, "row 4", "in no source's row")
    with pytest.raises(InputError, match=r"row 2.*negative"):
        table(head + "N,a,1,1,1,1,on,-20,")


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Emergency rating (A)", "300"),
        ("Do not operate", "x"),
        ("MaxFaultLevel", "13"),
        ("Source capacity", "5"),
        ("Switch rating", "400"),
        ("Remarks", "Do NOT open: hospital"),
    ],
)
def test_a_limit_that_is_not_read_is_named(table, title, cell):
    assert noted(table(ring(title, cell, "", "")), repr(title), "do not honour")


@pytest.mark.parametrize("title", ["Operating area", "Voltage class", "Minutes lost", "Remarks"])
def test_other_columns_are_not_taken_for_limits(table, title):
    assert not noted(table(ring(title, "north", "", "")), "do not honour")


def test_parked_equipment_stays_off(folder):
    network = folder(
        sources="bus,In service\n1,yes\n3,no",
        generators="bus,p_kw,status\n2,5,1\n3,7,0",
        shunts="bus,capacitor_kvar,Status\n2,300,Off",
        loads="bus,p_kw,q_kvar,status\n2,5,1,planned",
    )
    assert (network.sources.id.tolist(), network.generators.p_kw.tolist(), len(network.shunts)) == (["1"], [5], 0)
    assert noted(network, "loads.csv", "'status'", "do not honour")


def test_a_load_bus_is_not_pinned(folder):
    network = folder(buses="id,kv,type,v_min_pu,v_max_pu\n1,11,slack,1,1\n2,11,PQ,1,1\n3,11,PQ,0.9,1.1")
    assert np.isnan(network.buses.v_min_pu).tolist() == [False, True, False]
    assert noted(network, "limits of bus 2 are ignored")


def test_a_single_table_keeps_the_lowest_rating_of_a_branchs_switches(folder, tmp_path):
    network = folder(switches="id,branch,type,rating_a\nD,a,DS,200\nB,a,CB,630")
    tieswitch.write(network, tmp_path / "one.csv")
    switches = tieswitch.read(tmp_path / "one.csv").switches
    assert (switches.id.tolist(), switches.rating_a.tolist()) == (["B"], [200])


def test_a_released_table_with_limits_opens_whole():
    network = tieswitch.read(Path(__file__).parent / "released" / "limits.csv")
    assert network.switches.device.tolist() == [Device.BREAKER, Device.DISCONNECTOR, Device.UNKNOWN]
    assert network.switches.rating_a.tolist() == [630, 200, 400]
    assert (network.sources.max_s_kva[0], network.sources.min_p_kw[0], network.notes) == (5000, 0, ())
