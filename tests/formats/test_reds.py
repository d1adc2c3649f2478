"""Reading and writing REDS files."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.data import outside_case
from tests.formats.test_matpower_writing import losses_kw, utility_network, written
from tieswitch import InputError
from tieswitch.network.elements import Generators

FILE = """.PU 0
.V_base 10
.S_base 5
.Branch_count 4
.Sectionalizing_count 3
.Tie_count 1
.Nodes 4
.Feeders 1
.Feder_node_ids 0
.Branch Src_bus Rec_bus R X PL_kw QL_kvar S_NS
0 0 1 0.10 0.2 100 10 NS
1 1 2 0.30 0.4 200.0 20 S
2\t2\t3\t0.50\t0.6\t300\t30\tS\t
.Tie switches
3 3 0 0.70 0.8
.Node x_coord y_coord
.Grid_size 8 8
0 1 5
1 4 5
3 1 4
2 7 5
"""
SWITCHED = FILE.replace(
    FILE[FILE.index("1 1 2") : FILE.index(".Node x")],
    "2\t3\t2\t0.50\t0.6\t200.0\t20\tS\t\n3 0 3 0.70 0.8 300 30 S\n.Tie switches\n1 1 2 0.30 0.4\n",
)


def read_text(folder, text, **options):
    path = folder / "case.pos"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return tieswitch.read(path, **options)


def loads(network):
    return dict(zip(network.loads.id, network.loads.p_kw + 1j * network.loads.q_kvar, strict=True))


@pytest.mark.parametrize(
    ("name", "kv", "expected_kw"),
    [
        ("bus_83_11", None, 531.994),
        ("bus_201_3", None, 548.895),
        ("bus_873_7", None, 1496.442),
        ("bus_873_7", 89.44, 3450.430),
        ("bus_10476_84", None, 17373.886),
    ],
)
def test_reference_losses(name, kv, expected_kw):
    assert losses_kw(tieswitch.read(outside_case(f"{name}.pos"), kv=kv)) == pytest.approx(expected_kw, rel=1e-5)


def test_every_column(tmp_path):
    network = read_text(tmp_path, FILE)
    assert (network.open, list(network.switches.locked)) == (("3",), [True, False, False, False])
    assert loads(network) == {"1": 100 + 10j, "2": 200 + 20j, "3": 300 + 30j}
    assert (list(network.branches.x_ohm), list(network.buses.x)) == ([0.2, 0.4, 0.6, 0.8], [1, 4, 7, 1])


def test_per_unit_and_kv(tmp_path):
    per_unit = FILE.replace(".PU 0", ".PU 1")
    network = read_text(tmp_path, per_unit)
    assert (network.branches.r_ohm[0], network.loads.p_kw[0]) == (2, 500_000)
    assert read_text(tmp_path, per_unit, kv=20).branches.r_ohm[0] == 8
    assert "1 kV is assumed" in read_text(tmp_path, per_unit.replace(".V_base 10\n", "")).notes[0]
    in_ohms = read_text(tmp_path, FILE.replace(".V_base 10", ".V_base"), kv=20)
    assert (in_ohms.branches.r_ohm[0], in_ohms.buses.kv[0]) == (0.1, 20)
    assert "--kv 20" in written(read_text(tmp_path, FILE, kv=20), tmp_path / "out.pos")[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (".V_base 10\n", "", "--kv"),
        (".V_base 10", ".V_base -1", "line 2: .*positive"),
        (".PU 0", ".PU 2", "line 1: .*0 or 1"),
        (".PU 0", "from,to", "line 1: expected a REDS header"),
        (".S_base 5", ".PU 0", "line 3: .*already given on line 1"),
        (".S_base 5", ".Capacitors 5", "line 3: .*not a REDS header"),
        ("3 3 0 0.70 0.8\n", "", "line 4: .Branch_count is 4.*cut off"),
        (".Tie_count 1", ".Tie_count 0", "line 6"),
        ("3 3 0", "3 3 9", "line 7: .Nodes is 4, but the file has 5"),
        (".Feeders 1", ".Feeders 2", "line 8"),
        ("0.30", "0,30", "line 12: R must be a number with a decimal point"),
        ("0.30", "nan", "line 12: R must be a number"),
        ("0.30", "1e999", "line 12: R is infinite"),
        ("0.70", "-0.7", "line 15: .*negative resistance"),
        ("200.0", "1e99", "line 12: load 2"),
        ("200.0 ", "", "line 12: .*needs 8 values"),
        ("20 S", "20 open", "line 12: S_NS must be S or NS"),
        ("1 1 2", "1 1.5 2", "line 12: from must be a whole number"),
        ("1 1 2", "1 0_1 2", "line 12: from must be a whole number"),
        ("1 1 2", "1 2 2", "line 12: .*self-loop"),
        ("3 3 0", "1 3 0", "line 15: .*more than once"),
        ("2 7 5\n", "", "line 20: .*node 2 has none"),
    ],
)
def test_bad_files_name_the_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, FILE.replace(old, new))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_writing_back_moves_rows_and_loads_and_nothing_else(tmp_path, encoding, newline):
    def saved(text):
        return ("# Malmö\n" + text).replace("\n", newline).encode(encoding)

    network = read_text(tmp_path, saved(FILE))
    again, notes = written(network.with_open("1"), tmp_path / "out.pos")
    assert (tmp_path / "out.pos").read_bytes() == saved(SWITCHED)
    assert (again.open, loads(again), notes) == (("1",), loads(network), "")


@pytest.mark.parametrize("text", [FILE, FILE[: FILE.index("\n.Node x")]])
def test_meshed_and_back(tmp_path, text):
    meshed, _ = written(read_text(tmp_path, text).with_open([]), tmp_path / "out.pos")
    without_section = (tmp_path / "out.pos").read_text().replace("\n.Tie switches", "")
    again, notes = written(read_text(tmp_path, without_section).with_open("0"), tmp_path / "out.pos")
    assert (meshed.open, again.open) == ((), ("0",))
    assert loads(meshed) == loads(again) == loads(read_text(tmp_path, FILE))
    assert "NS" in notes


def test_the_line_limit(tmp_path):
    with pytest.raises(InputError, match="more than 20,000,000 lines"):
        read_text(tmp_path, FILE + "\n" * 20_000_000)


def test_an_unsupplied_load_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="load at bus 3"):
        tieswitch.write(read_text(tmp_path, FILE).with_open(["2", "3"]), tmp_path / "out.pos")
    assert not (tmp_path / "out.pos").exists()


def test_a_new_file_is_numbered_as_reds_tools_need(tmp_path):
    network = tieswitch.example("baran-wu-33").with_open([7, 9, 14, 32, 37])
    again, notes = written(network, tmp_path / "out.pos")
    assert losses_kw(again) == pytest.approx(139.551, rel=1e-5)
    assert list(again.switches.id) == [str(number) for number in range(37)]
    assert sorted(again.branches.to_bus[:32]) == list(range(1, 33))
    assert np.isnan(again.buses.x).all()
    assert "switches are renumbered" in notes
    assert "limits" in notes


def test_voltage_levels_generation_and_source_voltage_are_folded_in_exactly(tmp_path):
    network = utility_network()
    with pytest.raises(InputError, match=r"off-nominal transformer ratios \(t\)"):
        tieswitch.write(network, tmp_path / "out.pos")
    network = replace(network, branches=network.branches.replace(ratio=1.0, b_from_us=0.0, b_to_us=0.0))
    with pytest.raises(InputError, match="control voltage"):
        tieswitch.write(network, tmp_path / "out.pos")
    network = replace(
        network,
        generators=Generators(id=[1], bus=2, p_kw=300),
        loads=network.loads.replace(p_impedance_fraction=0.0),
        shunts=network.shunts.replace(q_kvar=0.0),
    )
    again, notes = written(network, tmp_path / "out.pos")
    assert losses_kw(again) == pytest.approx(losses_kw(network), rel=1e-7)
    assert list(again.switches.locked) == [True, False, True, False, False]
    for topic in ("referred to 20 kV", "1.03 p.u.", "negative load", "phase shifts", "coordinates", "names"):
        assert topic in notes
