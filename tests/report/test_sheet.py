"""The switching sheet, read back with the csv module and with openpyxl."""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import tieswitch
from tests.networks import examples, random_features, random_network
from tests.report.pages import awkwardly_named, baran_wu, solved, with_actions
from tieswitch.report import operations
from tieswitch.report.step_notes import notes_said_once

RELEASED = Path(__file__).parents[1] / "formats" / "released"
both_kinds = pytest.mark.parametrize("ending", [".csv", ".xlsx"])


def read_back(path):
    """The rows by title, as text, and the general warnings."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            titles, *rows = csv.reader(file, strict=True)
        general = " ".join(row[-1] for row in rows)
    else:
        order, warnings = openpyxl.load_workbook(path)
        assert all(cell.data_type != "f" for sheet in (order, warnings) for row in sheet for cell in row)
        titles, *rows = [["" if value is None else str(value) for value in row] for row in order.values]
        general = " ".join(text for (text,) in warnings.values)
    return [dict(zip(titles, row, strict=True)) for row in rows], general


def written(result, folder, ending=".csv"):
    tieswitch.write_sheet(result, path := folder / f"order{ending}")
    return read_back(path)


def replay(network, rows):
    """Carry out the rows one by one, and yield each with the switches then open."""
    opened = set(network.open)
    for row in rows:
        assert (row["Switch"] in opened) == (row["Action"] == "close")
        opened ^= {row["Switch"]}
        yield row, set(opened)


@pytest.fixture(scope="module")
def result():
    return solved(baran_wu(), effort="normal")


@both_kinds
@pytest.mark.parametrize("seed", range(examples(6)))
def test_the_rows_lead_to_the_new_state_with_the_losses_that_they_give(tmp_path, monkeypatch, ending, seed):
    monkeypatch.setattr(operations, "MOST_STEPS", 1)  # the page's limit is not the sheet's
    network = random_network(seed, **random_features(seed))
    result = solved(network)
    rows, _ = written(result, tmp_path, ending)
    assert [row["Operation"] for row in rows] == [str(number + 1) for number in range(result.operations)]
    opened = set(network.open)
    for row, opened in replay(network, rows):
        if row["Losses after (kW)"]:
            losses_kw = tieswitch.power_flow(network, open=opened).losses_kw
            assert float(row["Losses after (kW)"]) == pytest.approx(losses_kw, abs=6e-4)
    assert opened == set(result.after.open)


@both_kinds
def test_a_step_that_opens_first_is_written_in_that_order(result, tmp_path, ending):
    loop = {"loop_loading_percent": 180.0, "loop_within_limits": False, "parallels_sources": True}
    changes = {0: {"open_first": True, "interrupted_kw": 1234.0, **loop}, 1: loop}
    rows, _ = written(with_actions(result, changes), tmp_path, ending)
    assert [row["Action"] for row in rows[:4]] == ["open", "close", "close", "open"]
    assert [row["Load interrupted (kW)"] for row in rows[:4]] == ["1234", "", "", ""]
    assert [row["Loading while closed (%)"] for row in rows[:4]] == ["", "", "180", ""]
    assert [bool(row["Losses after (kW)"]) for row in rows[:4]] == [False, True, False, True]
    assert rows[0]["Warnings"] == "opens first, since the closed loop would exceed limits; interrupts 1,234 kW"
    assert "parallels two sources" in rows[2]["Warnings"] and "while the loop is closed" in rows[2]["Warnings"]


@both_kinds
def test_general_warnings_are_said_once(result, tmp_path, ending):
    _, general = written(replace(result, warnings=("a first", "a second")), tmp_path, ending)
    for words in ("Protection settings and fault levels are not checked.", "A first.", "A second."):
        assert general.count(words) == 1


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2+", "00", "1-", 'a,"b";', "é 変電所"])
def test_the_users_text_stays_text(tmp_path, name):
    result = solved(awkwardly_named(name))
    row = written(result, tmp_path, ".xlsx")[0][0]
    assert (row["Switch"], row["Switch name"], row["Place"]) == (result.actions[0].close, name, f"{name} to {name}")
    rows, _ = written(result, tmp_path)
    assert rows[0]["Switch"].removeprefix("'") == result.actions[0].close
    assert not any(cell.startswith(("=", "@", "-", "+")) for row in rows for cell in row.values())


@both_kinds
def test_a_control_character_in_a_name_does_not_cost_the_sheet(tmp_path, ending):
    assert written(solved(awkwardly_named("a\x01b\nc\udcffd")), tmp_path, ending)[0][0]["Line name"] == "a b c d"


def test_a_workbooks_columns_fit_their_text(result, tmp_path):
    tieswitch.write_sheet(result, tmp_path / "order.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "order.xlsx").active
    assert sheet["H1"].value == "Place"
    assert sheet.column_dimensions["H"].width > max(len(cell.value) for cell in sheet["H"])


@both_kinds
def test_nothing_to_switch_gives_no_row(result, tmp_path, ending):
    assert written(solved(result.network), tmp_path, ending)[0] == []


@both_kinds
def test_bad_arguments_get_one_clear_error_and_leave_no_file(result, tmp_path, ending):
    with pytest.raises(tieswitch.InputError, match=r"must end in \.csv or \.xlsx"):
        tieswitch.write_sheet(result, tmp_path / "order.xls")
    with pytest.raises(tieswitch.OutputError, match=rf"missing.order\{ending}: cannot write"):
        tieswitch.write_sheet(result, tmp_path / "missing" / f"order{ending}")
    with pytest.raises(tieswitch.InputError, match="not a State"):
        tieswitch.write_sheet(result.after, tmp_path / f"order{ending}")
    assert not list(tmp_path.iterdir())


def test_the_check_needs_no_numba_and_csv_no_extra(tmp_path):
    script = """
import pathlib, sys
sys.modules.update(plotly=None, jinja2=None, openpyxl=None, pandas=None)
import tieswitch
from tieswitch.report.sheet_file import check_sheet
try:
    check_sheet(pathlib.Path("order.xlsx"))
except tieswitch.MissingExtraError as error:
    print(error)
assert "numba" not in sys.modules
tieswitch.write_sheet(tieswitch.optimize(tieswitch.example("civanlar-14"), effort="quick"), "order.csv")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "tieswitch[excel]" in done.stdout
    assert len(read_back(tmp_path / "order.csv")[0]) == 4


@both_kinds
def test_the_columns_of_a_released_sheet_stay(result, tmp_path, ending):
    old, _ = read_back(RELEASED / f"baran-wu-33.order{ending}")
    assert list(replay(baran_wu(), old))[-1][1] == {"7", "9", "14", "32", "37"}
    assert old[0].keys() <= written(result, tmp_path, ending)[0][0].keys()


@pytest.mark.parametrize(
    ("flagged", "subject"),
    [("xxxx", "Every step"), ("xxx.xx.x", "Each of steps 1 to 3, 5, 6, 8"), ("xx..", None), ("x", None)],
)
def test_a_note_that_most_steps_share_is_said_once(flagged, subject):
    actions = [tieswitch.Action("a", "b", 1.0, 1.0, False, within_limits=mark == ".") for mark in flagged]
    shared, own = notes_said_once(actions)
    assert shared == ([f"{subject} ends outside limits."] if subject else [])
    assert own == [["ends outside limits"] * (mark == "x" and not subject) for mark in flagged]
