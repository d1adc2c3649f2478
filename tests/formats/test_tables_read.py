"""Tables made by hand."""

import subprocess
import sys
from contextlib import suppress

import openpyxl
import pytest

import tieswitch
from tieswitch.errors import InputError
from tieswitch.network.elements import Kind

TITLES = "from,to,r_ohm,x_ohm,p_kw,q_kvar"
LINES = "from,to,r_ohm,x_ohm\n1,2,1,1\n2,3,1,1\n"
BUSES = "id,kv,type\n1,11,slack\n2,11,PQ\n3,11,\n"


@pytest.fixture
def table(tmp_path):
    def read(text, kv=10):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tieswitch.read(tmp_path / "t.csv", kv=kv)

    return read


@pytest.fixture
def folder(tmp_path):
    def read(kv=None, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tieswitch.read(tmp_path, kv=kv)

    return read


def ring(title, *cells):
    rows = ("1,2,1,1,10,5", "2,3,1,1,10,5", "1,3,1,1,,")
    return "\n".join([f"{TITLES},{title}", *(f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))])


def test_a_table_as_a_paper_prints_it(table):
    network = table(
        "Table 1: line data\n\n"
        "Br. No.;Sending Bus;Receiving Bus;R;X;Length;PL;QL;Qc;Type;Conductor\n"
        ";;;Ω/km;Ω/km;m;MW;kVAr;kVAr\n"
        "L1;1;2,0;0,2;0,1;500;0,1;60;;Sectionalizing;ACSR\n"
        "L2;2;3;0,4;0,1;2000;1,250;40;300;Sectionalizing;ACSR\n"
        "Tie lines\n"
        "T1;1;3;1;1;1000;-;-;;Tie;\n"
        "Total;;;;;;1,35;100\n"
    )
    assert network.buses.id.tolist() == ["1", "2", "3"]
    assert network.branches.r_ohm.tolist() == [0.1, 0.8, 1]
    assert (network.loads.id.tolist(), network.loads.p_kw.tolist()) == (["2", "3"], [100, 1250])
    assert (network.shunts.q_kvar.tolist(), network.open) == ([-300], ("T1",))
    assert network.notes == (
        "sources, taken to be the buses that no closed row feeds: 1",
        "rows left out as remarks or totals: 7, 9",
        "columns that were not used: K ('Conductor')",
    )


def test_units_that_need_a_base_a_voltage_or_a_frequency(table):
    network = table(
        "from,to,R (pu),X (pu on 1 MVA),C (nF/km),length_km,Rating (MVA),S (kVA),pf,base_mva,frequency_hz,kV\n"
        "a,b,0.5,0.5,100,2,3,100,0.8,100,60,20",
        kv=None,
    )
    branches = network.branches
    assert (branches.r_ohm[0], branches.x_ohm[0]) == (2, 200)
    assert (branches.b_from_us[0], branches.rating_to_a[0]) == pytest.approx((37.699, 86.603), abs=1e-3)
    assert (network.loads.p_kw[0], network.loads.q_kvar[0]) == pytest.approx((80, 60))


@pytest.mark.parametrize(
    ("title", "closed", "open"),
    [
        ("Status", "CLOSED", "Open"),
        ("state", "N.C.", "N.O."),
        ("Switch status", "N/C", "N/O"),
        ("status", "", "tie"),
        ("status", "fermé", "ouvert"),
        ("closed", "yes", "no"),
        ("In service", "1.0", "0"),
        ("open", "no", "yes"),
        ("Normally open", "NC", "NO"),
        ("tie", "", "x"),
        ("Status (1=closed)", "1", "0"),
        ("Status [0 = closed; 1 = open]", "0", "1"),
    ],
)
def test_words_for_open_and_closed(table, title, closed, open):
    assert table(ring(title, closed, closed, open)).open == ("3",)


def test_a_branch_that_is_not_switchable(table):
    switches = table(ring("status,switchable", ",no", "closed,yes", "open,no")).switches
    assert (switches.id.tolist(), switches.locked.tolist()) == (["2", "3"], [False, True])


@pytest.mark.parametrize(
    ("text", "sources"),
    [
        (ring("status", "closed", "open", "closed"), ["1"]),
        (ring("status", "closed", "open", "open"), ["1"]),
        (f"{TITLES},status\n1,2,1,1,1,1,on\n3,4,1,1,1,1,on\n2,4,1,1,0,0,off", ["1", "3"]),
        (f"{TITLES},status\n1,2,1,1,1,1,on\n2,3,1,1,1,1,on\n3,1,1,1,0,0,off", ["1"]),
        (ring("source_bus", "", "3", ""), ["3"]),
        (ring("slack", "yes", "", "yes"), ["1"]),
    ],
)
def test_sources(table, text, sources):
    network = table(text)
    assert network.buses.id[network.sources.bus].tolist() == sources


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ring("status", "1", "1", "0"), r"t.csv: row 2, column G \('status'\): '1' could mean open or closed"),
        (ring("status", "yes", "yes", "no"), "could mean open or closed"),
        (ring("status", "closed", "", "open"), "row 3, column G .*blank"),
        (ring("status", "closed", "ajar", "open"), "'ajar' is not understood"),
        (ring("status,closed", "on,1", "on,1", "on,0"), "both give the status"),
        (ring("source", "1", "1", "1"), "row 3.*yet it has a load"),
        (ring("source_bus", "9", "", ""), "there is no bus '9'"),
        (ring("id", "a", "b", "a"), "row 4: branch a: this id is used more than once"),
        (ring("kv", "10", "20", "30"), "row 4.*another value"),
        (ring("kv", "10", "20", ""), "--kv cannot override several"),
        (ring("v_min", "90", "90", "90"), "write 'v_min_pu' or 'v_min_percent'"),
        (ring("Bus", "1", "2", "3"), "row 2, column G .*'1' is not the to bus"),
        (ring("c_nf", "1", "1", "1"), "needs the frequency"),
        (f"{TITLES}\n1,2,1,1,1,1\n\n2,3,-1,1,1,1", "row 4: branch 2: negative resistance"),
        (f"{TITLES}\n1,2,1,1,1,1\n2,2,1,1,,", "row 3: .*self-loop"),
        (f"{TITLES}\n1,2,1,1,1,1\n,3,1,1,1,1", "row 3, column A .*blank"),
        (f"{TITLES}\nBus A,Bus B,1,1,1,1\nBus B,Bus C,,,,", "row 3, column C .*a number is needed"),
        (f"{TITLES}\n1,2,1,1,1,1\n1,2,1,1,1,1", "row 3, .*an earlier row has a load at bus '2'"),
        (f"{TITLES}\n1,2,1,1,1,1\n3,2,1,1,0,0", "buses 1, 3, yet they are connected.*source_bus"),
        (f"{TITLES}\nS,Mill,1,1,1,1\nmill,End,1,1,1,1", "another spelling"),
        (f"{TITLES},status\n1,2,1,1,1,1,on\n2,3,1,1,0,0,off\n3,4,1,1,1,1,on", "bus 3, which may be a source or cut"),
        ("from,to,R,X,P,Q\n1,2,1,1,1,1", r"column C \('R'\): the title has no unit"),
        ("from,to,r_pu,x_pu,p_kw,q_kvar\n1,2,1,1,1,1", "per unit needs a base"),
        ("from,to,R (ohm/km),x_ohm,p_kw,q_kvar\n1,2,1,1,1,1", "needs a column length_km"),
        ("from,to,r_ohm,x_ohm,p_kw\n1,2,1,1,1", "no column 'q_kvar'"),
        (LINES, "no column 'p_kw'"),
        (TITLES, "no rows under the header"),
    ],
)
def test_faults_in_a_single_table(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_a_voltage_among_branches_is_not_the_sources(table):
    network = table(ring("V (pu),source_bus", "0.99,1", "0.98,", ","))
    assert network.sources.v_pu.tolist() == [1]
    assert network.notes[-1] == "columns that were not used: G ('V (pu)')"


def test_the_voltage_comes_from_a_column_or_the_option(table):
    assert table(ring("kV", "11", "", ""), kv=None).buses.kv.tolist() == [11] * 3
    assert table(ring("kV", "11", "", ""), kv=20).buses.kv.tolist() == [20] * 3
    with pytest.raises(InputError, match="--kv"):
        table(ring("name", "a", "b", "c"), kv=None)


def test_a_folder_made_by_hand(folder):
    network = folder(
        Nodes="Bus;Voltage (kV);Bus type;V (pu);Pd (MW);Qd (Mvar);Pg (kW)\n"
        "1;33;Slack;1,02;0;0\n2;11;PQ;1;1;0,5\n3;11;;;;;40",
        Lines=LINES,
        transformers="from,to\n1,2",
    )
    assert network.sources.v_pu.tolist() == [1.02]
    assert (network.loads.bus.tolist(), network.loads.q_kvar.tolist()) == ([1], [500])
    assert (network.generators.bus.tolist(), network.generators.p_kw.tolist()) == ([2], [40])
    assert network.branches.kind.tolist() == [Kind.TRANSFORMER, Kind.LINE]
    assert network.notes == (
        "files that were not used: 'transformers.csv'",
        "Lines.csv: there is no column status, so every switch is closed",
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"loads": "bus,p_kw,q_kvar\n2,1,1\n7,1,1"}, r"loads.csv, row 3, column A \('bus'\): there is no bus '7'"),
        ({"loads": "id,bus,p_kw,q_kvar\na,2,1,1\na,3,1,1"}, "loads.csv, row 3: load a: this id is used"),
        ({"buses": BUSES + "2,11,"}, "buses.csv, row 5: bus 2: this id is used"),
        ({"buses": BUSES.replace("slack", "3")}, "'3' is not understood; write slack or PQ"),
        ({"buses": BUSES.replace("slack", "")}, "no bus is named as a source"),
        ({"buses": "id,kv\n1,11\n2,33\n3,"}, "bus 3 has no kv"),
        ({"branches": ring("name", "", "", ""), "loads": "bus,p_kw,q_kvar"}, "loads are also given in loads.csv"),
        ({"branches": ring("status", "", "", ""), "switches": "branch\n1"}, "switches are also given"),
        ({"lines": LINES}, "branches.csv and lines.csv are the same table"),
        ({"shunts": ""}, "shunts.csv: the file is empty"),
    ],
)
def test_faults_in_a_folder(folder, files, message):
    with pytest.raises(InputError, match=message):
        folder(**{"buses": BUSES, "branches": LINES} | files)


def test_a_workbook_with_one_table_among_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    book.create_sheet("Costs").append(["cable", 120])
    sheet = book.create_sheet("Feeder 7")
    for row in ([], [None, *TITLES.split(","), "closed"], [None, 1, "2", "0.5", 1.234, 10, 5, True]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    network = tieswitch.read(tmp_path / "t.xlsx", kv=10)
    assert (network.branches.r_ohm[0], network.branches.x_ohm[0], network.open) == (0.5, 1.234, ())
    assert network.notes[0] == "sheets that were not used: 'Costs'"
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="several have the columns from and to"):
        tieswitch.read(tmp_path / "t.xlsx", kv=10)


def test_csv_needs_only_numpy(tmp_path):
    (tmp_path / "t.csv").write_text(ring("kv", "10", "", ""))
    script = "import sys, tieswitch; tieswitch.write(tieswitch.read('t.csv'), 'out'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert {"numba", "scipy", "pandas", "openpyxl"}.isdisjoint(loaded.stdout.split())


def test_a_total_of_every_column_is_no_branch(table):
    network = table(f"id,{TITLES}\n1,1,2,1,1,10,5\n2,2,3,1,1,10,5\nTotal,3,5,2,2,20,10\n")
    assert (len(network.branches), network.notes[-1]) == (2, "rows left out as remarks or totals: 4")


@pytest.mark.parametrize(("one", "other"), [("S\u00fcd", "Su\u0308d"), ("a b", "a\u00a0b"), ("4", "\uff14")])
def test_bus_ids_that_only_look_alike(table, one, other):
    with pytest.raises(InputError, match=r"row 3, column A .*look alike"):
        table(f"{TITLES},source_bus\n1,{one},1,1,10,5,1\n{other},3,1,1,10,5,\n")


def test_columns_and_sheets_that_lost_their_values_are_named(table, folder, tmp_path):
    assert "blank throughout, so every switch is closed" in table(ring("status", "", "", "")).notes[-1]
    assert "('q_kvar'): the column is blank throughout" in table(f"{TITLES}\n1,2,1,1,10,\n").notes[-1]
    (tmp_path / "t.csv").unlink()
    assert any("no load" in note for note in folder(lines=LINES, buses=BUSES, loads="bus,p_kw,q_kvar\n").notes)


@pytest.mark.parametrize(("name", "encoding", "doubted"), [("Süd", "cp1252", False), ("Южная", "cp1251", True)])
def test_another_code_page_is_pointed_out(tmp_path, name, encoding, doubted):
    (tmp_path / "t.csv").write_text(ring("name", name, "", ""), encoding=encoding)
    assert any("not UTF-8" in note for note in tieswitch.read(tmp_path / "t.csv", kv=10).notes) == doubted


@pytest.mark.parametrize("title", ["p_kw", "q_kvar", "gen_p_kw", "shunt_q_kvar", "b_us", "ratio", "source_v_pu"])
@pytest.mark.parametrize("cell", ["NaN", "nan", "-nan"])
def test_nan_never_becomes_a_default(table, title, cell):
    row = {"from": 1, "to": 2, "r_ohm": 1, "x_ohm": 1, "p_kw": 10, "q_kvar": 5, "source_bus": 1, title: cell}
    with pytest.raises(InputError, match=rf"row 2, column . \('{title}'\): '{cell}' is not a number"):
        table(",".join(row) + "\n" + ",".join(map(str, row.values())))


def test_nan_is_no_rating_and_a_tie_may_say_that_it_has_no_load(table):
    network = table(ring("rating_a", 100, "NaN", 100).replace("1,3,1,1,,", "1,3,1,1,N/A,none"))
    assert list(network.branches.rating_to_a > 0) == [True, False, True]
    assert list(network.loads.p_kw) == [10, 10]
    assert not any("counts as 0" in note for note in network.notes)


@pytest.mark.parametrize(("load", "title"), [("10,", "q_kvar"), (",5", "p_kw"), ("n/a,5", "p_kw")])
def test_half_a_load_is_warned_of(table, load, title):
    notes = table(f"{TITLES}\n1,2,1,1,10,5\n2,3,1,1,{load}\n").notes
    assert any(note.startswith("row 3") and title in note and "counts as 0" in note for note in notes)


@pytest.mark.parametrize(
    ("title", "cells"),
    [("Switch", ("Closed", "Closed", "Open")), ("Position", ("NC", "NC", "NO")), ("Remarks", ("", "", "Tie"))],
)
def test_a_status_is_told_by_its_words_under_any_title(table, tmp_path, title, cells):
    network = table(ring(title, *cells))
    assert network.open == ("3",)
    assert any(title in note and "taken to be the status" in note for note in network.notes)
    with pytest.warns(tieswitch.TieswitchWarning, match="--kv"):
        tieswitch.write(network.with_open([2]), tmp_path / "new.csv")
    assert tieswitch.read(tmp_path / "new.csv", kv=10).open == ("2",)


def test_words_that_could_mean_something_else_are_no_status(table):
    assert table(ring("Inspected", "", "no", "no")).open == ()
    assert table(ring("status,Planned", "closed,closed", "closed,open", "open,closed")).open == ("3",)
    with pytest.raises(InputError, match="could each be the status"):
        table(ring("Winter,Summer", "closed,closed", "closed,open", "open,closed"))


@pytest.mark.parametrize("heading", ["Tie lines", "TIE SWITCHES:", "# ties", "Tie-line data"])
def test_rows_under_a_heading_of_ties_are_open(table, tmp_path, heading):
    network = table(f"{TITLES}\n1,2,1,1,10,5\n2,3,1,1,10,5\n{heading}\n1,3,1,1,,\nLaterals\n3,4,1,1,10,5\n")
    assert network.open == ("3",)
    assert not any("every switch is closed" in note for note in network.notes)
    with pytest.warns(tieswitch.TieswitchWarning):
        tieswitch.write(network.with_open([2]), tmp_path / "new.csv")
    assert tieswitch.read(tmp_path / "new.csv", kv=10).open == ("2",)


@pytest.mark.parametrize(
    ("titles", "load"),
    [
        ("Rij (ohm),Xij (ohm),Pj (kW),Qj (kvar)", "80,60"),
        ("R (ohm),X (ohm),Peak load (kW),Peak load (kvar)", "80,60"),
        ("R (ohm),X (ohm),kVA,pf", "100,0.8"),
    ],
)
def test_more_titles_from_the_literature(table, titles, load):
    network = table(f"Bus i,Bus j,{titles}\n1,2,3,4,{load}")
    figures = network.branches.r_ohm[0], network.branches.x_ohm[0], network.loads.p_kw[0], network.loads.q_kvar[0]
    assert figures == pytest.approx((3, 4, 80, 60))


def test_cells_parted_by_spaces_cannot_be_blank(table):
    text = ring("status", "closed", "closed", "open")
    assert table(text.replace(",,,", ",0,0,").replace(",", " ")).open == ("3",)
    with pytest.raises(InputError, match="row 4"):
        table(text.replace(",", " "))


def test_a_file_cut_off_before_a_row_s_last_cell_never_passes_in_silence(table):
    whole = ring("status,v_max_pu,name", "closed,1.1,a", "closed,1.1,b", "open,1.1,c")
    assert not any("cut off" in note for note in table(whole).notes)
    for length in range(whole.rindex("\n") + 2, whole.rindex(",") + 1):
        with suppress(InputError):
            assert any("cut off" in note for note in table(whole[:length]).notes)
