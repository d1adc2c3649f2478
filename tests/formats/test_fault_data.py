"""The optional data for the study of faults, in every format."""

from dataclasses import replace
from math import nan, sqrt
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pytest

import tieswitch
from tests.formats import test_pandapower_limits as nets
from tests.formats.test_matpower_cases import CASE, read_text
from tests.formats.test_tables_limits import noted, planner, ring
from tieswitch import TieswitchWarning
from tieswitch.network.elements import Device

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

SAMPLE = Path(__file__).parent / "released" / "faults.csv"
DATA = {
    "branches.length_km": [2, nan, 1],
    "branches.faults_per_km_year": [0.1, 0.2, nan],
    "branches.faults_per_year": [nan, nan, 0.3],
    "branches.repair_hours": [4, 6, nan],
    "branches.emergency_loading_percent": [120, nan, 150],
    "sources.faults_per_year": [0.01],
    "sources.repair_hours": [8],
    "loads.customers": [40, 1],
    "loads.priority": [nan, 1],
    "switches.remote": [1, 0, 1],
    "switches.device": [Device.BREAKER, 0, 0],
}


def column(network, path):
    table, name = path.split(".")
    return getattr(getattr(network, table), name).astype(float).tolist()


def same(values):
    return pytest.approx(values, nan_ok=True)


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tieswitch.read(tmp_path / "t.csv", kv=10)

    return read


def rated(title, *cells):
    return ring(f"Rating (A),{title}", *(f"200,{cell}" for cell in cells))


@pytest.mark.parametrize(
    ("title", "cells", "path", "expected"),
    [
        ("Length (m)", "500|0|", "branches.length_km", [0.5, 0, nan]),
        ("Length (mi)", "1|2|n/a", "branches.length_km", [1.609344, 3.218688, nan]),
        ("Fault rate", "0.1|0|", "branches.faults_per_km_year", [0.1, 0, nan]),
        ("Failure rate (f/yr.km)", "0.1||", "branches.faults_per_km_year", [0.1, nan, nan]),
        ("Faults per 100 km per year", "5||", "branches.faults_per_km_year", [0.05, nan, nan]),
        ("λ [1/mile/yr]", "1.609344||", "branches.faults_per_km_year", [1, nan, nan]),
        ("Failure rate (1/yr)", "0.1||", "branches.faults_per_year", [0.1, nan, nan]),
        ("Faults per year", "0.1||", "branches.faults_per_year", [0.1, nan, nan]),
        ("Repair time (min)", "90|2 h|", "branches.repair_hours", [1.5, 2, nan]),
        ("MTTR (h)", "4||", "branches.repair_hours", [4, nan, nan]),
        ("Emergency rating (A)", "300|0|200", "branches.emergency_loading_percent", [150, nan, 100]),
        ("Emergency rating (MVA)", f"{3 * sqrt(3)}||", "branches.emergency_loading_percent", [150, nan, nan]),
        ("Emergency rating (%)", "130|120%|", "branches.emergency_loading_percent", [130, 120, nan]),
        ("Number of customers", "12|3|0", "loads.customers", [12, 3]),
        ("Priority", "Low|CRITICAL|", "loads.priority", [4, 1]),
        ("Load priority", "2|n/a|", "loads.priority", [2, nan]),
        ("Remote controlled (Y/N)", "Y|N|", "switches.remote", [1, 0, 0]),
        ("SCADA", "||x", "switches.remote", [0, 0, 1]),
        ("Control", "manual|remote|", "switches.remote", [0, 1, 0]),
        ("Breaker", "yes|no|", "switches.device", [Device.BREAKER, 0, 0]),
        ("Source failure rate (per year)", "0.2||0.2", "sources.faults_per_year", [0.2]),
    ],
)
def test_titles_that_planners_use(table, title, cells, path, expected):
    network = table(rated(title, *cells.split("|")))
    assert column(network, path) == same(expected)
    assert not noted(network, title)


@pytest.mark.parametrize(
    ("title", "cells", "path", "expected", "warning"),
    [
        ("MTTR", "4||", "branches.repair_hours", [4, nan, nan], "read as repair_hours"),
        ("Failure rate", "1||", "branches.faults_per_km_year", [1, nan, nan], "read as faults_per_km_year"),
        ("Emergency rating (%)", "1.2|130|", "branches.emergency_loading_percent", [nan, 130, nan], "do not honour"),
        ("Priority", "0|1|", "loads.priority", [0, 1], "0 is restored before 1"),
        ("Customers", "1|2|3", "loads.customers", [1, 2], "a row with no load"),
        ("Switch type", "CB|remote|manual", "switches.remote", [0, 1, 0], "has no type"),
    ],
)
def test_what_is_assumed_is_said(table, title, cells, path, expected, warning):
    network = table(rated(title, *cells.split("|")))
    assert column(network, path) == same(expected)
    assert noted(network, title, warning)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Length", "500||"),
        ("Length (km)", "1|long|"),
        ("Length (km)", "1|-2|"),
        ("Faults", "3||"),
        ("Fault rate (per month)", "1||"),
        ("Repair time (h)", "4|#REF!|"),
        ("Repair time (h)", "4|1e30|"),
        ("Emergency rating", "300||"),
        ("Emergency rating (A)", "300|120%|"),
        ("Customers", "Smith|12|"),
        ("Customers (thousands)", "1|2|"),
        ("Priority", "high|2|"),
        ("Priority (5 = highest)", "5|1|"),
        ("Remote", "yes|planned|"),
        ("Breaker", "ABB||"),
        ("Source repair time (h)", "4||5"),
    ],
)
def test_a_column_that_cannot_be_read_is_ignored_with_a_warning(table, title, cells):
    network, plain = table(rated(title, *cells.split("|"))), table(ring("Rating (A)", "200", "200", "200"))
    assert noted(network, title, "the column is ignored")
    assert all(column(network, path) == same(column(plain, path)) for path in [*DATA, "loads.p_kw"])


def test_a_prohibition_in_such_a_column_is_still_named(table):
    assert noted(table(ring("Control", "planned", "do not operate", "")), "Control", "do not honour")


def test_they_do_not_change_how_the_rest_is_read(table):
    network = table(ring("Customers,Customers,Switch type,Breaker", "1,7,DS,yes", "2,7,CB,", ",,LBS,"))
    assert column(network, "loads.customers") == [1, 2]
    assert noted(network, "not used: I ('Customers')")
    assert network.switches.device[0] == Device.DISCONNECTOR
    assert noted(network, "another type")


def test_a_unit_in_both_header_rows(table):
    network = table("from,to,R,X,p_kw,q_kvar,Repair time (min)\n,,ohm,ohm,,,min\n1,2,1,1,5,1,30")
    assert column(network, "branches.repair_hours") == [0.5]


def test_a_length_serves_both_impedances_and_faults(table):
    branches = table(planner()).branches
    assert (branches.length_km[2], branches.r_ohm[2]) == pytest.approx((1.5, 0.48))


def test_each_sheet_has_its_own_and_writing_back_keeps_them(tmp_path):
    files = {
        "buses": "id,kv,p_kw,q_kvar,Customers\n1,11,,,\n2,11,5,1,30\n3,11,5,1,8\n",
        "branches": "id,from,to,R,X,Repair time\n,,,ohm,ohm,min\na,1,2,1,1,30\nb,2,3,1,1,\nc,1,3,1,1,\n",
        "switches": "branch,status,Remote,Breaker\nc,open,yes,\na,closed,no,yes\n",
        "sources": "bus,Fault rate,MTTR (h)\n1,0.02,12\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    network = tieswitch.read(tmp_path, all_lines=True)
    expected = {"loads.customers": [30, 8], "branches.repair_hours": [0.5, nan, nan], "switches.remote": [1, 0, 0]}
    expected |= {"switches.device": [0, 1, 0], "sources.faults_per_year": [0.02], "sources.repair_hours": [12]}
    assert ({path: column(network, path) for path in expected}, network.notes) == (
        {path: same(values) for path, values in expected.items()},
        (),
    )
    tieswitch.write(network.with_open(["a"]), tmp_path)
    files["switches"] = "branch,status,Remote,Breaker\nc,closed,yes,\na,open,no,yes\n"
    assert {name: (tmp_path / f"{name}.csv").read_text() for name in files} == files


def test_a_time_of_day_in_a_workbook_is_not_taken_for_hours(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "r_ohm", "x_ohm", "p_kw", "q_kvar", "Repair time (h)"])
    book.active.append([1, 2, 1, 1, 5, 1, 0.25])
    book.active["G2"].number_format = "[h]:mm"
    book.save(tmp_path / "t.xlsx")
    network = tieswitch.read(tmp_path / "t.xlsx", kv=10)
    assert column(network, "branches.repair_hours") == same([nan])
    assert noted(network, "Repair time", "the column is ignored")


@pytest.mark.parametrize("name", [None, "n.csv", "n.xlsx", "n", "n.json"])
def test_the_released_sample_opens_whole_and_converts_whole(tmp_path, name):
    network = tieswitch.read(SAMPLE)
    if name:
        tieswitch.write(replace(network), tmp_path / name)
        before, network = network, tieswitch.read(tmp_path / name)
        assert tieswitch.power_flow(network).losses_kw == pytest.approx(tieswitch.power_flow(before).losses_kw)
    assert {path: column(network, path) for path in DATA} == {path: same(values) for path, values in DATA.items()}
    assert network.notes == ()


@pytest.mark.parametrize("name", ["n.m", "n.pos", "n.pgm.json"])
def test_converting_names_what_is_lost_but_not_lengths(tmp_path, name):
    def warnings_of(network):
        with pytest.warns(TieswitchWarning) as caught:
            tieswitch.write(network, tmp_path / name)
        return " ".join(str(each.message) for each in caught)

    network = tieswitch.read(SAMPLE)
    lost = warnings_of(network)
    assert all(each in lost for each in ("fault rates", "repair times", "customer counts", "priorities", "remote"))
    assert ("emergency" in lost) == (name != "n.m")
    assert warnings_of(replace(network, branches=network.branches.replace(length_km=nan))) == lost


@pytest.mark.parametrize(
    ("rates", "percent"),
    [("4 0 5", 125), ("4 0 4", nan), ("4 0 3", nan), ("0 0 5", nan), ("4 0 100", nan), ("400 0 999", nan)],
)
def test_rate_c_is_the_emergency_rating(tmp_path, rates, percent):
    network = read_text(tmp_path, CASE + f"mpc.branch(2, 6:8) = [{rates}];")
    tieswitch.write(replace(network), tmp_path / "new.m")
    for each in (network, tieswitch.read(tmp_path / "new.m")):
        assert each.branches.emergency_loading_percent[1] == same(percent)


def test_pandapowers_lengths_and_user_columns():
    net = nets.ring()
    assert np.isnan(tieswitch.from_pandapower(net).branches.length_km).all()
    net.line["length_km"], net.line["parallel"] = [1, 2, 3, 4, 5.0], [1, 1, 2, 1, 1]
    net.line["max_loading_percent_nminus1"] = [120, 120, 0, nan, nan]
    net.line["emergency_loading_percent"] = [nan, 130, nan, nan, nan]
    net.load["customers"], net.load["priority"] = [1, 2, 3, None], ["A", "B", "A", "A"]
    net.switch["remote"] = [True, None, False, False, True]
    mv, lv = pp.create_bus(net, 6), pp.create_bus(net, 0.4)
    pp.create_transformer3w_from_parameters(net, 2, mv, lv, 10, 6, 0.4, 1, 1, 1, 6, 6, 6, 1, 1, 1, 0, 0)
    net.trafo3w["faults_per_year"] = 0.02
    network = tieswitch.from_pandapower(net)
    assert column(network, "branches.length_km")[:5] == [1, 2, 6, 4, 5]
    assert column(network, "branches.emergency_loading_percent")[:3] == same([120, 130, nan])
    assert column(network, "branches.faults_per_year")[5:] == [0.02, 0, 0]
    assert column(network, "loads.customers") == same([1, 2, 3, nan])
    assert column(network, "switches.remote") == [1, 0, 0, 0, 1]
    assert [note.startswith("load 0: priority") and "ignored" in note for note in network.notes] == [True]


def test_a_new_net_has_real_lengths_and_no_empty_columns():
    network = tieswitch.generate(40)
    place = network.buses.x + 1j * network.buses.y
    distance_km = np.abs(place[network.branches.from_bus] - place[network.branches.to_bus])
    assert network.branches.length_km == pytest.approx(np.maximum(distance_km, 0.02), abs=2e-3)
    net = tieswitch.to_pandapower(network)
    assert net.line.length_km.tolist() == network.branches.length_km.tolist()
    assert {"tieswitch_length_km", "remote", "repair_hours", "customers"}.isdisjoint([*net.line, *net.load])
    pp.runpp(net, numba=False)
    assert net.res_line.pl_mw.sum() * 1e3 == pytest.approx(tieswitch.power_flow(network).losses_kw, rel=1e-6)
    network = replace(network, switches=network.switches.replace(remote=True))
    assert tieswitch.from_pandapower(tieswitch.to_pandapower(network)).switches.remote.all()
