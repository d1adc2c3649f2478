"""What holds for every format: the same answer, clear errors, and outputs that are whole or absent."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import power_grid_model as pgm
import pytest
from power_grid_model.utils import json_deserialize
from scipy.io import loadmat, savemat

import tieswitch
from tests.networks import examples, random_network
from tieswitch import InputError

NAMES = ["n.m", "n.mat", "n.pos", "n.json", "n.pgm.json", "n.xlsx", "n.csv", "folder"]
EXAMPLE = tieswitch.example("baran-wu-33")
BEST = ("7", "9", "14", "32", "37")
every_format = pytest.mark.parametrize("name", NAMES)
pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def through(network, path):
    tieswitch.write(network, path)
    return tieswitch.read(path)


def open_lines(network):
    """By their resistances, since formats renumber."""
    return sorted(network.branches.r_ohm[network.switches.branch[~network.switches.closed]])


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def solved():
    networks = [EXAMPLE, tieswitch.example("civanlar-14")]
    networks += [random_network(seed, buses=12, ties=3, generation=True) for seed in range(examples(1))]
    return [(network, tieswitch.optimize(network)) for network in networks]


@every_format
def test_the_same_answer(tmp_path, solved, name):
    for network, expected in solved:
        if name == "n.pos" and len(network.shunts):
            continue  # REDS has no shunts, and says so
        result = tieswitch.optimize(through(network, tmp_path / name))
        assert result.before.losses_kw == pytest.approx(expected.before.losses_kw, rel=1e-7)
        assert result.after.losses_kw == pytest.approx(expected.after.losses_kw, rel=1e-7)
        assert open_lines(result.network) == pytest.approx(open_lines(expected.network))
        written = tieswitch.power_flow(through(result.network, tmp_path / name))
        assert written.losses_kw == pytest.approx(expected.after.losses_kw, rel=1e-7)


def test_power_grid_model_confirms_its_case(tmp_path):
    result = tieswitch.optimize(through(EXAMPLE, tmp_path / "n.pgm.json"))
    tieswitch.write(result.network, tmp_path / "best.json")
    data = json_deserialize((tmp_path / "best.json").read_text())
    flow = pgm.PowerGridModel(data).calculate_power_flow(error_tolerance=1e-10)
    assert tuple(map(str, data["line"]["id"][data["line"]["from_status"] == 0])) == BEST
    assert flow["node"]["energized"].all()
    assert (flow["line"]["p_from"] + flow["line"]["p_to"]).sum() / 1e3 == pytest.approx(result.after.losses_kw, 1e-6)
    assert flow["node"]["u_pu"].min() == pytest.approx(result.after.v_min_pu, abs=1e-7)


@every_format
def test_files_of_the_first_release_open_whole(name):
    network = tieswitch.read(Path(__file__).parent / "released" / name.replace("n.", "baran-wu-33.", 1))
    assert (len(network.buses), len(network.switches), len(network.sources), len(network.open)) == (33, 37, 1, 5)
    assert (network.loads.p_kw.sum(), network.loads.q_kvar.sum()) == pytest.approx((3715, 2300))
    assert network.branches.r_ohm == pytest.approx(EXAMPLE.branches.r_ohm)
    assert network.notes == ()
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(202.677, abs=1e-3)


def _main_file(path):
    return path / "branches.csv" if path.is_dir() else path


def _error(path):
    with pytest.raises(InputError) as caught:
        tieswitch.read(path)
    start, _, rest = str(caught.value).partition(": ")
    assert (start, len(rest.splitlines())) == (str(path), 1)
    return rest


@every_format
def test_empty_and_cut_off_files(tmp_path, name):
    tieswitch.write(EXAMPLE, tmp_path / name)
    file = _main_file(tmp_path / name)
    content = file.read_bytes()
    file.write_bytes(b"")
    assert "the file is empty" in _error(tmp_path / name)
    file.write_bytes(content[: content.index(b",", len(content) // 2) if file.suffix == ".csv" else len(content) // 2])
    assert re.search(r"cut off|damaged|(row|line) \d+", _error(tmp_path / name))


def test_files_under_the_wrong_name(tmp_path):
    files = [name for name in NAMES if name not in ("folder", "n.pgm.json")]
    for name in files:
        tieswitch.write(EXAMPLE, tmp_path / name)
        for other in set(files) - {name}:
            wrong = shutil.copy(tmp_path / name, tmp_path / f"wrong-{other}")
            if name.endswith(".csv") and other.endswith(".m"):  # MATLAB users keep plain tables in .m files
                assert tieswitch.read(wrong).open == EXAMPLE.open
            else:
                assert _error(wrong)


# For each fault: the table, the row and the column of a cell, by format.
CELLS = {
    "r": {"matpower": ("branch", 2, 2), "pandapower": ("line", 2, "r_ohm_per_km"), "pgm": ("line", 2, "r1")},
    "to": {"matpower": ("branch", 2, 1), "pandapower": ("line", 2, "to_bus"), "pgm": ("line", 2, "to_node")},
    "id": {"matpower": ("bus", 2, 0), "pandapower": ("line", 2, "index"), "pgm": ("line", 2, "id")},
    "source": {"matpower": ("gen", 0, 7), "pandapower": ("ext_grid", 0, "in_service"), "pgm": ("source", 0, "status")},
}
BRANCH_COLUMNS = {"id": 0, "to": 2, "r": 3}


def _set_matpower(path, table, row, column, value):
    if path.suffix == ".mat":
        case = loadmat(path)["mpc"]
        case[table][0, 0][row, column] = value
        savemat(path, {"mpc": case})
    else:
        lines = path.read_text().split("\n")
        _set_text(path, lines.index(f"mpc.{table} = [") + 1 + row, column + 1, value, "\t")


def _set_text(path, line, column, value, separator):
    lines = [each.split(separator) for each in path.read_text().split("\n")]
    lines[line][column] = str(value)
    path.write_text("\n".join(map(separator.join, lines)))


def _set_json(path, what, value):
    root = json.loads(path.read_text())
    if "data" in root:
        table, row, column = CELLS[what]["pgm"]
        root["data"][table][row][root["attributes"][table].index(column)] = value
    else:
        table, row, column = CELLS[what]["pandapower"]
        frame = json.loads(root["_object"][table]["_object"])
        if column == "index":
            frame["index"][row] = value
        else:
            frame["data"][row][frame["columns"].index(column)] = value
        root["_object"][table]["_object"] = json.dumps(frame)
    path.write_text(json.dumps(root))


def _set(path, what, value):
    """Change one cell in the file itself: of the third branch, or whatever makes the source one."""
    if path.suffix in (".m", ".mat"):
        _set_matpower(path, *CELLS[what]["matpower"], value)
    elif path.suffix == ".json":
        _set_json(path, what, value)
    elif path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        if what == "source":
            book["sources"].delete_rows(2)
        else:
            book["branches"][4][BRANCH_COLUMNS[what]].value = str(value)
        book.save(path)
    elif what != "source":
        line, separator = (12, " ") if path.suffix == ".pos" else (3, ",")
        _set_text(_main_file(path), line, BRANCH_COLUMNS[what], value, separator)
    elif path.is_dir():
        (path / "sources.csv").write_text("bus\n")
    elif path.suffix == ".pos":
        path.write_text(path.read_text().replace(".Feeders 1", ".Feeders 0").replace("_ids 0", "_ids"))
    else:
        _set_text(path, 1, -1, "", ",")


FAULTS = [
    ("r", np.nan, r"(line|row) \d+.*number"),
    ("r", -1, r"branch \S+: negative resistance"),
    ("to", "its from bus", r"branch \S+: .*self-loop"),
    ("to", 999, r"(line|row) \d+.*(999|34)"),
    ("id", 1, r"(line|row) \d+.*more than once"),
    ("source", 0, "no source|no bus is named as a source|no feeder"),
]


@pytest.mark.parametrize(
    ("name", "what", "value", "message"),
    [(name, *fault) for name in NAMES for fault in FAULTS if (name, fault[1]) != ("n.csv", 999)],  # it lists no buses
)
def test_a_fault_is_named(tmp_path, name, what, value, message):
    network = through(EXAMPLE, tmp_path / name)
    if value == "its from bus":
        value = int(network.buses.id[network.branches.from_bus[2]])
    _set(tmp_path / name, what, value)
    if "self-loop" in message and name.endswith(".json"):  # these libraries solve such a net, so we do too
        assert any("itself" in note or "same" in note for note in tieswitch.read(tmp_path / name).notes)
    else:
        assert re.search(message, _error(tmp_path / name))


@every_format
@pytest.mark.parametrize("over_the_input", [True, False])
def test_ctrl_c_leaves_what_was_there(tmp_path, monkeypatch, name, over_the_input):
    def interrupt(*_):
        raise KeyboardInterrupt

    network = through(EXAMPLE, tmp_path / name) if over_the_input else EXAMPLE
    before = snapshot(tmp_path)
    monkeypatch.setattr(os, "fsync", interrupt)  # when the new content is on the disk, and not yet in its place
    with pytest.raises(KeyboardInterrupt):
        tieswitch.write(network.with_open(network.open[1:]), tmp_path / name)
    assert snapshot(tmp_path) == before
