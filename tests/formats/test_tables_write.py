"""Writing tables afresh and back into the user's file, and what any input does to the reader."""

import dataclasses
import io
import pickle
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tieswitch
from tests.networks import examples
from tieswitch.errors import InputError, OutputError
from tieswitch.formats.tables import read, write
from tieswitch.network.elements import TABLES, Branches, Buses, Generators, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network, ReadOptions, connected_ends, with_closed

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
BEST = ("7", "9", "14", "32", "37")
TEXTS = ["1", "2", "3", "1.0", "01", "=A1", " a", "Total", "Note: x", "a, b; c", "é", "kW", "-", "#1", "to", "x y z"]


def contents(network, element):
    """An element's rows by id, with ids in place of row numbers."""
    table = getattr(network, TABLES[element])
    columns = {name: getattr(table, name) for name in table._columns}
    for name in columns.keys() & {"bus", "from_bus", "to_bus", "branch"}:
        columns[name] = (network.branches if name == "branch" else network.buses).id[columns[name]]
    return {each: {name: str(values[row]) for name, values in columns.items()} for row, each in enumerate(table.id)}


def random_network(seed):
    """Every column is default, or not, by chance."""
    rng = np.random.default_rng(seed)
    bus_count, branch_count, plain = rng.integers(2, 7), rng.integers(0, 7), rng.random()

    def table(kind, count, **fixed):
        columns = {"id": rng.choice(TEXTS, count, replace=False)}
        for name, spec in kind._columns.items():
            if name not in ("id", *fixed) and (spec.default is None or rng.random() > plain):
                choices = {"name": ["", *TEXTS], "kind": [0, 1, 2, 3], "end": [1, 2, 3], "v_max_pu": [9.0, np.nan]}
                choices |= {"bus": range(bus_count), "p_kw": [0.0, -1.234, 1 / 3], "branch": range(branch_count)}
                choices |= {"device": [0, 1, 2, 3]}
                numbers = [1.234, rng.random(), 2.0 if spec.default is None else spec.default]
                columns[name] = rng.choice(choices.get(name, [True, False] if spec.dtype is bool else numbers), count)
        return kind(**columns | fixed)

    start = rng.integers(0, bus_count, branch_count)
    end = (start + rng.integers(1, bus_count, branch_count)) % bus_count
    branches = table(Branches, branch_count, from_bus=start, to_bus=end)
    some = np.flatnonzero(rng.random(branch_count) < 0.8)
    own = {"id": branches.id[some], "branch": some} if rng.random() < 0.5 else {}
    fed = rng.permutation(bus_count)[: rng.integers(1, 3)]
    return Network(
        name=str(rng.choice(["", *TEXTS])),
        frequency_hz=float(rng.choice([50, 60])),
        buses=table(Buses, bus_count),
        branches=branches,
        switches=table(Switches, len(some), **own),
        sources=table(Sources, len(fed), bus=fed),
        generators=table(Generators, len(fed), bus=fed),
        loads=table(Loads, rng.integers(0, 7)),
        shunts=table(Shunts, rng.integers(0, 3)),
    )


@pytest.mark.parametrize(("name", "seeds"), [("n", 50), ("n.xlsx", 10)])
def test_a_folder_or_workbook_holds_the_whole_model(tmp_path, name, seeds):
    for seed in range(examples(seeds)):
        network = random_network(seed)
        write(network, tmp_path / name)
        back = read(tmp_path / name, ReadOptions())
        assert (back.name, back.frequency_hz, back.notes) == (network.name, network.frequency_hz, ()), seed
        for element in TABLES:
            assert list(contents(back, element).items()) == list(contents(network, element).items()), seed


@pytest.mark.parametrize("name", ["n.csv", "n.tsv"])
def test_a_single_table_holds_all_but_second_switches(tmp_path, name):
    for seed in range(examples(50)):
        network = random_network(seed)
        lost = write(network, tmp_path / name)
        back = read(tmp_path / name, ReadOptions())
        assert (back.frequency_hz, back.notes) == (network.frequency_hz, ()), seed
        assert connected_ends(back).tolist() == connected_ends(network).tolist(), seed
        assert bool(lost) == (len(back.switches) < len(network.switches)), seed
        for element in TABLES.keys() - ({"switch"} if lost else set()):
            assert contents(back, element) == contents(network, element), seed


def test_a_simple_network_makes_a_simple_template(tmp_path):
    tieswitch.write(tieswitch.example("baran-wu-33"), tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert {sheet.title: " ".join(cell.value for cell in sheet[1]) for sheet in book} == {
        "buses": "id kv v_min_pu v_max_pu",
        "branches": "id from to r_ohm x_ohm status",
        "sources": "id bus v_pu",
        "loads": "id bus p_kw q_kvar",
        "settings": "name frequency_hz",
    }
    assert [cell.value for cell in book["branches"][38]] == [37, 25, 29, 0.5, 0.5, "open"]


@pytest.mark.parametrize("name", ["n", "n.csv", "n.xlsx"])
def test_writing_back_over_the_input(tmp_path, name):
    tieswitch.write(tieswitch.example("baran-wu-33"), tmp_path / name)
    network = pickle.loads(pickle.dumps(tieswitch.read(tmp_path / name)))
    assert write(network.with_open(BEST), tmp_path / name) == []
    assert tieswitch.read(tmp_path / name).open == BEST


@pytest.mark.parametrize(
    ("title", "before", "after"),
    [
        ("Status", ["Geschlossen", "Geschlossen", "Offen"], ["Geschlossen", "Offen", "Geschlossen"]),
        ("Status", ["NC", "NC", "NC"], ["NC", "NO", "NC"]),
        ("closed", ['"1"', " 1 ", "0"], ['"1"', " 0 ", "1"]),
        ("tie", ["", "", "x"], ["", "x", ""]),
    ],
)
def test_writing_back_changes_only_the_status_cells(tmp_path, title, before, after):
    text = (
        "Netz Süd\r\nvon;nach;R Ω;X Ω;P kW;Q kvar;kV;{}\r\n\r\n1;2;0,10;1;5;1;10;{}\r\n2;3;1;1;5;1;;{}\r\n1;3;1;1;;;;{}"
    )
    (tmp_path / "a.csv").write_bytes(text.format(title, *before).encode("utf-16"))
    assert write(read(tmp_path / "a.csv", ReadOptions()).with_open("2"), tmp_path / "b.csv") == []
    assert (tmp_path / "b.csv").read_bytes() == text.format(title, *after).encode("utf-16")


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_every_state_reads_back_from_a_table_without_status_or_sources(tmp_path, name):
    rows = ["from,to,r_ohm,x_ohm,p_kw,q_kvar", "1,2,1,1,0,0", "2,3,1,1,5,1", "1,3,1,1,0,0"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row.split(","))
    book.save(tmp_path / "t.xlsx")
    network = read(tmp_path / name, ReadOptions(kv=10))
    for closed in np.ndindex(2, 2, 2):
        state = with_closed(network, np.array(closed, dtype=bool))
        notes = write(state, tmp_path / name)
        back = read(tmp_path / name, ReadOptions(kv=10))
        assert (back.open, back.sources.id.tolist()) == (state.open, ["1"])
        assert "--kv 10" in notes[-1]
        assert ("status was added" in notes[0]) == (not all(closed))


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return content.getvalue()


def planners_workbook(last_status=False):
    """As a spreadsheet program saves it: formulas have their values."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["from", "to", "r_ohm", "x_ohm", "p_kw", "q_kvar", "kv", "closed"])
    for row in ([1, 2, "=2/2", 1, 5, 1, 10, True], [2, 3, 1, 1, 5, 1, 10, True], [1, 3, 1, 1, 0, 0, 10, last_status]):
        book.active.append(row)
    book.active["H3"].font = openpyxl.styles.Font(bold=True)
    book.create_sheet("Costs").append(["cable", "=3/3"])
    book.save(content)
    files = parts(content.getvalue())
    return packed(
        {name: part.replace(b"<v/>", b"<v></v>").replace(b"<v></v>", b"<v>1</v>") for name, part in files.items()}
    )


def test_writing_back_keeps_a_workbook(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(planners_workbook())
    write(read(tmp_path / "a.xlsx", ReadOptions()).with_open("2"), tmp_path / "b.xlsx")
    old, new = (parts((tmp_path / name).read_bytes()) for name in ("a.xlsx", "b.xlsx"))
    assert [name for name in old if old[name] != new[name]] == ["xl/worksheets/sheet1.xml"]
    sheet = openpyxl.load_workbook(tmp_path / "b.xlsx").active
    assert (sheet["C2"].value, sheet["H3"].font.bold) == ("=2/2", True)
    assert [str(cell.value) for cell in sheet["H"]] == ["closed", "True", "False", "True"]
    assert read(tmp_path / "b.xlsx", ReadOptions()).branches.r_ohm[0] == 1


def test_a_formula_in_a_status_cell_is_not_overwritten(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(planners_workbook("=1*1"))
    with pytest.raises(InputError, match=r"row 4, column H: .*holds a formula"):
        write(read(tmp_path / "a.xlsx", ReadOptions()).with_open("3"), tmp_path / "b.xlsx")
    assert not (tmp_path / "b.xlsx").exists()


def test_a_folder_keeps_other_files_and_no_stale_table(tmp_path):
    write(tieswitch.example("civanlar-14"), tmp_path)
    (tmp_path / "branches.csv").rename(tmp_path / "Lines.csv")
    others = {"notes.txt": "mine", "loads.csv": "time,load_scale\n0,1", "shunts.csv.bak": "older"}
    for name, text in others.items():
        (tmp_path / name).write_text(text)
    notes = write(dataclasses.replace(tieswitch.example("baran-wu-33"), name=""), tmp_path)
    network = read(tmp_path, ReadOptions())
    assert (network.name, len(network.branches), len(network.shunts), len(network.loads)) == ("", 37, 0, 32)
    assert [note.split()[-1] for note in notes] == [
        "Lines.csv.bak",
        "loads.csv.bak",
        "settings.csv.bak",
        "shunts.csv.1.bak",
    ]
    assert [(tmp_path / name).read_text() for name in ("notes.txt", "loads.csv.bak", "shunts.csv.bak")] == [
        *others.values()
    ]


@pytest.mark.parametrize("name", ["missing/n", "missing/n.csv", "missing/n.xlsx", "file"])
def test_a_place_that_cannot_be_written(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(OutputError, match="cannot write"):
        write(tieswitch.example("civanlar-14"), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


SCRAPS = [
    *"\n\r\t,;\"'=-.0 #(",
    "",
    "1e999",
    "nan",
    "1,234",
    "kW",
    "(pu)",
    "(pu on 0 MVA)",
    "é²",
    "\0",
    "status",
    "type",
]
SCRAPS += [
    "sep=;\n",
    "open",
    "source",
    "kv",
    "id",
    "<",
    "</c>",
    "<row>",
    "<f/>",
    ' r="Z9"',
    ' t="s"',
    ' s="99"',
    "9" * 400,
]


def damaged(content, changes):
    for where, length, scrap in changes:
        at = where % (len(content) + 1)
        content = content[:at] + scrap.encode() + content[at + length :]
    return content


@settings(SEEDED, max_examples=examples(150))
@given(
    st.sampled_from(["n", "n.csv", "n.csv", "n.xlsx"]),
    st.integers(0, 50),
    st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 9), st.sampled_from(SCRAPS)), min_size=1, max_size=3),
)
def test_damaged_input_is_refused_or_writes_back_faithfully(name, seed, changes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        if path.suffix == ".xlsx":
            files = parts(planners_workbook())
            part = "xl/worksheets/sheet1.xml" if seed % 2 else sorted(files)[seed // 2 % len(files)]
            path.write_bytes(packed(files | {part: damaged(files[part], changes)}))
        else:
            write(random_network(seed), path)
            file = sorted(path.iterdir())[changes[0][0] % 3] if path.is_dir() else path
            file.write_bytes(damaged(file.read_bytes(), changes))
        try:
            network = read(path, ReadOptions())
            state = with_closed(network, ~network.switches.closed)
            write(state, path)
        except InputError as error:
            assert 0 < len(str(error)) < 2000
        else:
            assert read(path, ReadOptions()).open == state.open
