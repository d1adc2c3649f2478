"""Writing MATPOWER cases back, writing new ones, and .mat files."""

import pickle
import struct
import warnings
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import tieswitch
from tests.data import matpower_case
from tests.formats.test_matpower_cases import CASE, read_text
from tieswitch import InputError
from tieswitch.formats.matpower.matfile import MatFile
from tieswitch.formats.matpower.script import Script
from tieswitch.network.elements import Branches, Buses, End, Generators, Kind, Loads, Shunts, Sources, Switches

BEST_33 = ("7", "9", "14", "32", "37")
SWAPPED = CASE.replace("0.04\t0\t0\t0\t0\t0\t0\t1", "0.04\t0\t0\t0\t0\t0\t0\t0").replace(
    "0.06\t0\t0\t0\t0\t0\t0\t0", "0.06\t0\t0\t0\t0\t0\t0\t1"
)


def written(network, path):
    """The network as read again, and the notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tieswitch.write(network, path)
    return tieswitch.read(path), "\n".join(str(each.message) for each in caught)


def losses_kw(network):
    return tieswitch.power_flow(network).losses_kw


def test_only_the_status_cells_change(tmp_path):
    source = matpower_case("case33bw.m")
    network = pickle.loads(pickle.dumps(tieswitch.read(source)))
    again, notes = written(network.with_open(BEST_33), tmp_path / "out.m")
    assert (again.open, notes) == (BEST_33, "")
    assert sum(a != b for a, b in zip(source.read_bytes(), (tmp_path / "out.m").read_bytes(), strict=True)) == 8


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")]
)
def test_encoding_line_ends_and_expressions_are_kept(tmp_path, encoding, newline):
    def saved(text):
        return (text.replace("0.03", "0.06 / 2,") + "% Malmö").replace("\n", newline).encode(encoding)

    written(read_text(tmp_path, saved(CASE)).with_open("2"), tmp_path / "out.m")
    assert (tmp_path / "out.m").read_bytes() == saved(SWAPPED)


@pytest.mark.parametrize(
    "later",
    [
        "mpc.branch(:, 11) = [1; 1; 0]; % no line end",
        "mpc.branch(2, 11) = 1; return\n",
        "mpc.branch(:, 3) = mpc.branch(:, 3) .* (1 + mpc.branch(:, 11));\nend\n",
        "mpc.branch = mpc.branch([2 1 3], :);",
        "mpc.branch([1 2], :) = mpc.branch([2 1], :);",
    ],
)
def test_states_that_statements_set_or_use(tmp_path, later):
    network = read_text(tmp_path, CASE + later)
    again, _ = written(network.with_open("2"), tmp_path / "out.m")
    assert again.open == ("2",)
    assert list(again.branches.r_ohm) == list(network.branches.r_ohm)
    assert (tmp_path / "out.m").read_text().startswith(CASE)


def test_a_changed_row_may_use_variables(tmp_path):
    def with_variable(text):
        return text.replace("mpc.branch =", "x = 0.08;\nmpc.branch =").replace("0.04", "x / 2")

    written(read_text(tmp_path, with_variable(CASE)).with_open("2"), tmp_path / "out.m")
    assert (tmp_path / "out.m").read_text() == with_variable(SWAPPED)


def test_a_case_with_no_branches(tmp_path):
    text = "mpc.baseMVA = 1; mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9]; mpc.gen = [1 0 0 9 -9 1 1 1]; mpc.branch = [];"
    written(read_text(tmp_path, text), tmp_path / "out.m")
    assert (tmp_path / "out.m").read_text() == text


def test_isolated_rows_survive(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.bus(2, 2) = 4;")
    written(network.with_open([]), tmp_path / "out.m")
    assert (tmp_path / "out.m").read_text() == CASE.replace("0\t0\t-360", "0\t1\t-360") + "mpc.bus(2, 2) = 4;"


@pytest.mark.parametrize("brackets", ["[]", "{}"])
@pytest.mark.parametrize("status_too", [True, False])
def test_the_state_goes_where_the_file_keeps_it(tmp_path, brackets, status_too):
    def extended(text, states):
        text = text if status_too else text.replace("0\t0\t-360", "0\t1\t-360")
        return f"{text}%column_names% z_branch_start\nmpc.branch_more = {states.join(brackets)};"

    network = read_text(tmp_path, extended(CASE, "1; 1; 0"))
    written(network.with_open("2"), tmp_path / "out.m")
    assert (tmp_path / "out.m").read_text() == extended(SWAPPED, "1; 0; 1")
    binary, _ = written(network, tmp_path / "out.mat")
    assert written(binary.with_open("1"), tmp_path / "out.mat")[0].open == ("1",)


def test_an_overridden_voltage_is_not_written(tmp_path):
    again, notes = written(tieswitch.read(matpower_case("case33bw.m"), kv=20).with_open(BEST_33), tmp_path / "out.m")
    assert (again.buses.kv[0], again.open) == (12.66, BEST_33)
    assert "--kv 20" in notes


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("version", [1, 2])
def test_mat_files_from_another_writer(tmp_path, compressed, version):
    fields = Script(CASE + "mpc.bus_name = {'Å'; ''; 'c'};").case().fields
    variables = {"other": np.arange(3) * 1j} | ({"mpc": fields} if version == 2 else fields)
    savemat(tmp_path / "in.mat", variables, do_compression=compressed)
    network = tieswitch.read(tmp_path / "in.mat")
    assert network.branches.r_ohm == pytest.approx([0.4, 1.2, 2])
    assert list(network.buses.name) == ["Å", "", "c"]
    written(network, tmp_path / "same.mat")
    assert (tmp_path / "same.mat").read_bytes() == (tmp_path / "in.mat").read_bytes()
    written(network.with_open("2"), tmp_path / "out.mat")
    saved = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (saved.get("mpc", saved)["branch"] == Script(SWAPPED).variables["mpc.branch"]).all()
    assert list(saved["other"]) == [0, 1j, 2j]


def test_a_mat_file_saved_by_matlab():
    path = matpower_case("../lib/t/soln9_pf.mat")
    fields, expected = MatFile(path.read_bytes()).case.fields, loadmat(path)
    assert "bus_soln" in fields
    assert all(np.array_equal(value, expected[name]) for name, value in fields.items())


def test_between_m_and_mat_every_field_is_carried_over(tmp_path):
    source = matpower_case("case14.m")
    binary, notes = written(tieswitch.read(source), tmp_path / "case.mat")
    assert written(binary, tmp_path / "case.m")[1] == notes == ""
    before, after = (Script(path.read_text()).case().fields for path in (source, tmp_path / "case.m"))
    assert before.keys() == after.keys()
    assert all(np.array_equal(before[name], after[name]) for name in before)


def test_bad_mat_files(tmp_path):
    path = tmp_path / "case.mat"
    nested = {"bus": 1}
    for _ in range(25):
        nested = {"inner": nested}
    savemat(path, nested)
    deep = path.read_bytes()
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    for content, message in (
        (CASE.encode(), "not a MAT-file"),
        (deep[:124] + b"\0\2IM", "7.3"),
        (deep[:300], "damaged or cut off"),
        (deep, "nested more than 20"),
        (deep[:128] + struct.pack("<II", 15, len(packed)) + packed, "unpacks to more than"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            tieswitch.read(path)


@pytest.mark.parametrize("name", ["2 new-case.m", "end.m", "case.mat"])
def test_a_new_file(tmp_path, name):
    again, notes = written(tieswitch.example("civanlar-14"), tmp_path / name)
    assert (again.open, again.notes, notes) == (("14", "15", "16"), (), "")
    assert losses_kw(again) == pytest.approx(514.029, rel=1e-5)
    if name.endswith(".m"):
        assert (tmp_path / name).read_text().split()[3] == {"2": "case_2_new_case", "e": "case_end"}[name[0]]


def utility_network():
    """A tapped transformer, a coupler, cables with a switch at each end, and every kind of injection."""
    return tieswitch.Network(
        buses=Buses(
            id=["hv", "a", "b", "c", "d"],
            name=["it's\n]; x = 1", "", "", "", ""],
            kv=[110, 20, 20, 20, 20],
            x=[0.5, 1, 2, 3, 4],
            y=7.0,
        ),
        sources=Sources(id=["grid"], bus=0, v_pu=1.03, angle_deg=10),
        branches=Branches(
            id=["t", "k", "l1", "l2", "l3"],
            from_bus=[0, 1, 2, 3, 1],
            to_bus=[1, 2, 3, 4, 4],
            kind=[Kind.TRANSFORMER, Kind.COUPLER, Kind.LINE, Kind.LINE, Kind.LINE],
            r_ohm=[0.1, 0, 1, 2, 3],
            x_ohm=[2, 0, 1, 1, 1],
            b_from_us=[-30, 0, 400, 300, 900],
            b_to_us=[-10, 0, 400, 300, 900],
            ratio=[0.98, 1, 1, 1, 1],
            shift_deg=[150, 0, 0, 0, 0],
            rating_to_a=[np.nan, np.nan, 200, 200, 200],
            max_loading_percent=50,
        ),
        switches=Switches(
            id=["k", "l2a", "l2b", "l3a", "l3b"],
            branch=[1, 3, 3, 4, 4],
            end=[End.BOTH, End.FROM, End.TO, End.FROM, End.TO],
            closed=[True, True, True, True, False],
        ),
        loads=Loads(id=[1, 2, 3], bus=[3, 4, 4], p_kw=1500, q_kvar=500, p_impedance_fraction=[0.4, 0, 0]),
        generators=Generators(id=[1, 2], bus=[2, 3], p_kw=300, q_kvar=50, v_set_pu=[np.nan, 1.03]),
        shunts=Shunts(id=[1], bus=4, q_kvar=-200),
    )


@pytest.mark.parametrize("ending", ["m", "mat"])
def test_a_utility_network_has_the_same_flow_in_every_state(tmp_path, ending):
    network = utility_network()
    again, notes = written(network, tmp_path / f"case.{ending}")
    row_of = dict(zip(again.switches.name, again.switches.id, strict=True))
    assert again.open == (row_of["l3b"],)
    assert list(again.switches.name[~again.switches.locked]) == list(network.switches.id)
    for switch in ("l3b", "l3a", "l2a"):
        expected = losses_kw(network.with_open(switch))
        assert losses_kw(again.with_open(row_of[switch])) == pytest.approx(expected, rel=1e-5)
    assert again.buses.name[0].replace("\n", " ") == "it's ]; x = 1"
    assert (again.buses.name[1], again.buses.x[0], again.branches.kind[1]) == ("a", 0.5, Kind.COUPLER)
    assert again.branches.rating_to_a[2] == pytest.approx(100)
    for topic in ("switches at branch ends", "buses are renumbered", "no impedance", "unequal shunt legs", "rateA"):
        assert topic in notes


def test_notes_on_what_changes_the_losses(tmp_path):
    network = utility_network()
    network = replace(
        network,
        branches=network.branches.replace(g_to_us=[50, 0, 0, 0, 0]),
        loads=network.loads.replace(q_current_fraction=1.0),
    )
    notes = written(network, tmp_path / "case.m")[1]
    assert "about 20 kW no longer counts as losses" in notes
    assert "constant-current" in notes


def test_pandapower_solves_a_new_file_alike(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.converter.matpower import from_mpc

    network = replace(tieswitch.example("civanlar-14"), generators=Generators(id=[1], bus=11, p_kw=900, q_kvar=100))
    written(network, tmp_path / "case.mat")
    net = from_mpc(str(tmp_path / "case.mat"))
    pandapower.runpp(net, numba=False)
    assert 1e3 * net.res_line.pl_mw.sum() == pytest.approx(losses_kw(network), rel=1e-6)
