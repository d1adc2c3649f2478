"""The layer that turns CSV files and workbooks into columns."""

import csv
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tieswitch.errors import InputError, OutputError
from tieswitch.formats.cells import grid, units, workbook
from tieswitch.formats.cells.delimited import CsvGrid, edit_csv, render
from tieswitch.formats.cells.folder import write_folder
from tieswitch.formats.cells.headers import Field, Vocabulary
from tieswitch.formats.cells.sheet import read_sheet
from tieswitch.formats.cells.workbook_editor import edit_workbook
from tieswitch.formats.cells.workbook_writer import write_workbook

VOCABULARY = Vocabulary(
    [
        Field("item", ("item",), filled=True),
        Field("p", ("p", "power"), units.KW, filled=True),
        Field("r", ("r",), units.OHM),
    ]
)
QUICK = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
AWKWARD = ["=1+1", "+A1", "-x", "@SUM(A1)", "\t=1", "'", "'t Hof", "''=", " a ", "1.0", "007", "-", "#N/A", "Total"]
AWKWARD += ['a"b', "a;b,c", "two\nlines", "-5", "\uff1d1", "'12", "Note: x", "1e5", "é"]


@pytest.fixture
def sheet_of(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sheet(CsvGrid(tmp_path / "t.csv"), VOCABULARY)

    return read


def first_sheet(content):
    return read_sheet(workbook.Workbook(content).grids[0], VOCABULARY)


def saved(rows, formats=(), replace=(b"", b"")):
    book, content, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    book.save(content)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v/>", b"<v></v>").replace(*replace))
    return changed.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "item,P (kW)\né,1.5\nb,2000",
        "item;P [kW]\r\né;1,5\r\nb;2.000\r\n".encode("cp1252"),
        "ITEM\tPower_kW\ré\t1.5\rb\t2 000\r".encode("utf-16"),
        "\ufeffsep=|\nitem|p in W\né|1500\nb|2e6\n",
        'Survey, 2024\n\n,item,,P/MW\n,é,,"0,0015"\n,,,\n,b,,2\n\nTotal,,,2\nSource: Smith, 1989\n',
        'item , P\n - , [kW]\n "é" , 1.5 kW\n# a comment\nb\xa0,"2,000.0"\n',
        "item,Measured\n,P (kW)\né,1.5\nb,2 MW\n",
    ],
)
def test_reads_a_table_however_it_was_saved(sheet_of, content):
    sheet = sheet_of(content)
    assert sheet.texts("item") == ["é", "b"]
    assert sheet.numbers("p").tolist() == [1.5, 2000]


@pytest.mark.parametrize(
    ("title", "scale", "basis", "base_mva"),
    [
        ("R (ohm)", 1, "", None),
        ("r_ohm_per_km", 1, "km", None),
        ("R [Ω/km]", 1, "km", None),
        ("R (\N{OHM SIGN}/m)", 1000, "km", None),
        ("R, mΩ", 1e-3, "", None),
        ("R (p.u. on 100 MVA base)", 1, "pu", 100),
        ("R (pu, 500 kVA)", 1, "pu", 0.5),
    ],
)
def test_units_in_titles(title, scale, basis, base_mva):
    assert VOCABULARY.title(title).unit == (scale, basis, base_mva)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("item,P\na,1", r"row 1, column B \('P'\): the title has no unit that fits; write 'P_kw' or 'P_mw'"),
        ("item,P (hp)\na,1", "no unit that fits"),
        ("item,P (kW)\n,MW\na,1", "another unit under it"),
        ("item;P kW\na;5\nb;1,234", "row 3, column B .*'1,234' could be 1.234 or 1234"),
        ("item\tP kW\na\t1.234", "could be 1.234 or 1234"),
        ('item,P kW\na,"1,234"', "could be 1.234 or 1234"),
        ("item;P kW\na;1,234\nb;0,5\nc;0.5", "could be"),
        ("item,P kW\na,1,5", "row 2: there are more cells than titles"),
        ("item,P kW\na,1_0", "not a number"),
        ("item,P kW\na,5 kvar", "not a number in the column's unit"),
        ("item,P kW\na,#REF!", "holds #REF!"),
        ('item,P kW\na,"1\nb,2', "row 2.* not a number"),
        ("item,P kW,P MW\na,1,2", "columns B .* and C .* give the same thing"),
        ("a,b\n1,2", "none of the first 100 rows is a header"),
    ],
)
def test_never_guesses(sheet_of, content, message):
    with pytest.raises(InputError, match=message):
        sheet_of(content).numbers("p")


def test_tells_what_it_assumed_or_left_out(sheet_of):
    sheet = sheet_of("item;P kW;colour;comment\nFeeder one\na;1.234;red;fine\nb;0,5;;\n")
    assert (sheet.texts("item"), sheet.numbers("p").tolist(), sheet.rows.tolist()) == (["a", "b"], [1234, 0.5], [3, 4])
    remark, thousands, unused = sheet.notes()
    assert remark.endswith("remarks or totals: 2")
    assert "'1.234' is read as 1234" in thousands
    assert unused.endswith("C ('colour')")


def test_rows_keep_their_numbers_across_blocks(sheet_of):
    rows = [f"{row},{row}" if row % 7 else "" for row in range(2, 900)]
    sheet = sheet_of("\n".join(["item,P kW", *rows, "Checked by me, twice, in May"]))
    odd = sheet.where(sheet.rows % 2 == 1)
    assert odd.numbers("p").tolist() == odd.rows.tolist() == [row for row in range(3, 900, 2) if row % 7]


def test_ids_lose_added_decimals_unless_that_joins_two(sheet_of):
    assert sheet_of("item;P kW\n1.0;1\n2,00;1\n'3;1\n1.10;1").ids("item") == ["1", "2", "3", "1.10"]
    with pytest.raises(InputError, match=r"row 3.*apostrophe"):
        sheet_of("item,P kW\n1,1\n1.0,1\n1.1,1").ids("item")


def test_typed_numbers_need_no_evidence_and_give_none():
    assert first_sheet(saved([["item", "P kW"], ["a", 1.234], ["b", "0,5"]])).numbers("p").tolist() == [1.234, 0.5]
    with pytest.raises(InputError, match="sheet 'Sheet', row 3, column B"):
        first_sheet(saved([["item", "P kW"], ["a", 0.5], ["b", "1,234"]])).numbers("p")


@pytest.mark.parametrize("number_format", ["0%", "d-mmm"])
def test_a_percentage_or_date_is_no_plain_number(number_format):
    with pytest.raises(InputError, match="not a number"):
        first_sheet(saved([["item", "P kW"], ["a", 100]], [("B2", number_format)])).numbers("p")


def test_a_formula_counts_only_with_its_saved_value():
    rows = [["item", "P kW"], ["a", "=2*3"]]
    assert first_sheet(saved(rows, replace=(b"<v></v>", b"<v>6</v>"))).numbers("p").tolist() == [6]
    for placeholder in (b"<v></v>", b"<v>0</v>"):
        with pytest.raises(InputError, match=r"row 2, column B .*no saved value"):
            first_sheet(saved(rows, replace=(b"<v></v>", placeholder))).numbers("p", 0)


def test_a_wrong_declared_size_cuts_nothing_off():
    content = saved([["item", "P kW"], ["a", 1], ["b", 2]], replace=(b'ref="A1:B3"', b'ref="A1:A1"'))
    assert first_sheet(content).numbers("p").tolist() == [1, 2]


def test_limits(sheet_of, monkeypatch):
    with pytest.raises(InputError, match="16,384 columns"):
        sheet_of("item,P kW\n" + "," * 20_000)
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 1000)
    with pytest.raises(InputError, match="more than 1,000 rows"):
        list(workbook.Workbook(saved([["item"], ["a"]], replace=(b'r="2"', b'r="99999999999"'))).grids[0].rows(""))
    monkeypatch.setattr(grid, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="1,000 cells"):
        sheet_of("item,P kW\n" + "a,1\n" * 600)
    for limit in ("MAX_PART_BYTES", "MAX_UNPACKED_BYTES"):
        monkeypatch.setattr(workbook, limit, 500)
        with pytest.raises(InputError, match=r"unpacks to .* the limit is 500"):
            workbook.Workbook(saved([["item"]]))


def test_text_is_never_a_formula_and_reads_back(tmp_path, sheet_of):
    columns = {"item": np.array(AWKWARD, dtype=object), "p_kw": np.arange(len(AWKWARD)) / 7}
    written = [row[0] for row in csv.reader(io.StringIO(render(columns).decode("utf-8-sig")))]
    assert [text for text in written if text[0] in "=+-@\t\r"] == ["-5"]
    write_workbook(tmp_path / "t.xlsx", {"t": columns})
    stored = [row[0] for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in stored] == [(text, "s") for text in AWKWARD]
    for sheet in (sheet_of(render(columns)), first_sheet((tmp_path / "t.xlsx").read_bytes())):
        assert sheet.ids("item") == AWKWARD
        assert sheet.numbers("p").tolist() == columns["p_kw"].tolist()


@QUICK
@given(
    st.lists(st.tuples(st.text("a1.0 '\"=-,;\t\n\r#é\xa0", min_size=1), st.floats(-1e15, 1e15)), min_size=1),
    st.sampled_from(",;\t"),
)
def test_any_csv_that_is_written_reads_back(sheet_of, rows, delimiter):
    texts, numbers = map(list, zip(*rows, strict=True))
    sheet = sheet_of(render({"item": np.array(texts, dtype=object), "p_kw": np.array(numbers)}, delimiter))
    assert (sheet.ids("item"), sheet.numbers("p").tolist()) == (texts, numbers)


def test_control_characters_are_refused(tmp_path):
    with pytest.raises(InputError, match="control character"):
        write_workbook(tmp_path / "t.xlsx", {"t": {"item": np.array(["a\1"], dtype=object)}})
    assert not list(tmp_path.iterdir())


def test_editing_keeps_quotes_padding_and_line_ends():
    old = '"two\nlines"; " on " ;é\r\nb;  on\nc\r'.encode("utf-16")
    new = '"two\nlines"; " off " ;é\r\nb;  off\nc;;"x;y"\r'.encode("utf-16")
    assert edit_csv(old, ";", {1: {1: "off"}, 2: {1: "off"}, 3: {2: "x;y"}}) == new


def test_editing_a_workbook_adds_missing_rows_in_order():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A2"], book.active["A5"] = "old", "kept"
    book.save(content)
    edits = {row: {0: f"new {row}"} for row in (11, 4, 1, 2, 3, 9)} | {5: {1: "beside"}}
    edited = io.BytesIO(edit_workbook(content.getvalue(), {"Sheet": edits}))
    rows = openpyxl.load_workbook(edited, read_only=True).active.values  # which drops rows that are out of order
    expected = {row: [f"new {row}"] for row in edits} | {5: ["kept", "beside"]}
    assert {number: list(filter(None, row)) for number, row in enumerate(rows, 1) if any(row)} == expected


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("step", range(5))
def test_a_folder_is_written_whole_or_not_at_all(tmp_path, monkeypatch, failure, step):
    before = {"a.csv": b"old a", "b.csv": b"old b", "stale.csv": b"old"}
    for name, content in before.items():
        (tmp_path / name).write_bytes(content)
    rename, calls = Path.rename, iter(range(100))

    def failing(self, target):
        if next(calls) == step:
            raise failure
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(OutputError if failure is OSError else failure):
        write_folder(tmp_path, {"a.csv": b"new a", "b.csv": b"new b"}, ["stale.csv"])
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
