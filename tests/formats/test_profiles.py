"""Profile tables: what their titles mean, and the sources that they come from."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tieswitch
from tieswitch import InputError, read_profiles
from tieswitch.network.elements import Generators, Loads
from tieswitch.network.profiles import demand_kva

PLAIN = tieswitch.example("baran-wu-33")
SOLAR = replace(PLAIN, generators=Generators(id=["1", "sgen:7"], name=["Roof", ""], bus=[9, 20], p_kw=[300, 50]))
HOURS = pd.date_range("2024-01-31", periods=3, freq="h")


def demand(profiles, network):
    """By step, bus and term, summed in the obvious way."""
    total = np.zeros((len(profiles), len(network.buses), 3), dtype=complex)
    for column, bus, kva in zip(*profiles._terms[:3], strict=True):
        total[:, bus] += profiles._series[:, column, None] * kva
    return total


def net_kva(source, network=PLAIN):
    return demand(read_profiles(source, network), network).sum(axis=2)


def own_kva(network):
    return demand_kva(network)[0].sum(axis=1)


@pytest.fixture
def csv(tmp_path):
    def write(text):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return tmp_path / "p.csv"

    return write


def test_scale_factors():
    found = net_kva({"hours": [1, 2], "load_scale": [0.5, 1], "gen_scale": [1, 0]}, SOLAR)
    generation = own_kva(PLAIN) - own_kva(SOLAR)
    np.testing.assert_allclose(found, [0.5 * own_kva(PLAIN) - generation, own_kva(PLAIN)])


@pytest.mark.parametrize(
    ("title", "kw"),
    [
        *[(each, 2) for each in ("load_18_p_kw", "p_kw:load:18", "18_p_kw", "P18 (kW)", "Load 18 [kW]", "bus:18 kW")],
        *[(each, 2000) for each in ("bus 18 P (MW)", "P_MW_node18", "LOAD18 active power in MW", "18 P/MW")],
        ("load_18_kwh", 4),
        ("load_18_p_w", 0.002),
    ],
)
def test_spellings_of_one_load(title, kw):
    expected = own_kva(PLAIN)
    expected.real[17] = kw
    np.testing.assert_allclose(net_kva({"hours": [0.5], title: [2]})[0], expected)


@pytest.mark.parametrize(("title", "bus"), [("gen_1_p_kw", 9), ("roof P kW", 9), ("sgen_7_kw", 20), ("gen 7 kW", 20)])
def test_generation_is_positive(title, bus):
    assert net_kva({"hours": [1], title: [1000]}, SOLAR)[0, bus].real == own_kva(PLAIN)[bus].real - 1000


def test_storage_has_pandapowers_sign():
    network = replace(PLAIN, generators=Generators(id=["storage:0"], bus=[0], p_kw=[-5]))
    assert net_kva({"hours": [1], "storage_0_p_kw": [7]}, network)[0, 0] == 7


def test_a_bus_column_is_net_demand_and_says_so():
    source = {"hours": [1], "bus_10_p_kw": [-7], "bus_10_q_kvar": [3], "bus_1_p_kw": [5], "load_scale": [2]}
    found = net_kva(source, SOLAR)[0]
    assert (found[9], found[0], found[1]) == (-7 + 3j, 5, 2 * own_kva(PLAIN)[1])
    assert any("also the generators 1" in note for note in read_profiles(source, SOLAR).notes)


def test_voltage_dependence_is_kept():
    loads = Loads(id=["a", "b"], bus=[4, 4], p_kw=[30, 10], p_impedance_fraction=[1, 0], p_current_fraction=[0, 0.5])
    network = replace(PLAIN, loads=loads)
    for source in ({"load_scale": [2]}, {"bus_5_p_kw": [80]}, {"a_p_kw": [60], "b_scale": [2]}):
        found = demand(read_profiles({"hours": [1], **source}, network), network)
        np.testing.assert_allclose(found, 2 * demand_kva(network))


def test_what_has_no_column_is_named():
    notes = read_profiles({"hours": [1], "load_2_p_kw": [1], "gen_scale": [80]}, PLAIN).notes
    for part in (
        "no generator to scale",
        "a factor of 80",
        "for P keep the network's value at every step: 3, 4",
        ": 2",
    ):
        assert any(part in note for note in notes), part


def test_matrices():
    p_kw = np.arange(64.0).reshape(2, 32)
    found = net_kva({"hours": 0.25, "load_p_kw": p_kw, "load_q_mvar": p_kw})
    np.testing.assert_allclose(found[:, PLAIN.loads.bus], p_kw * (1 + 1000j))


def test_a_name_that_is_another_buses_id():
    network = replace(PLAIN, buses=PLAIN.buses.replace(name=[f"Bus {n}" for n in range(33)]))
    with pytest.raises(InputError, match="could mean bus:3, bus:4"):
        net_kva({"hours": [1], "bus_3_p_kw": [1]}, network)
    assert net_kva({"hours": [1], "bus:3_p_kw": [1]}, network)[0, 2].real == 1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"1_p_kw": [1]}, "could mean bus:1, generator:1"),
        ({"10_p_kw": [1]}, "could mean bus:10, load:10"),
        ({"load_99_p_kw": [1]}, "no load, generator or bus 'load_99'"),
        ({"load_scale": [1], "wind": [1], "sun": [2]}, "column 'wind': .*not understood.*'sun'"),
        ({"load_p_kw": [1]}, "not understood"),
        ({"load_3_p": [1]}, "no unit"),
        ({"load_3_p_kvar": [1]}, "no load, generator or bus"),
        ({"load_3_p_kw": [1], "bus_3_p_mw": [1]}, "sets the same load as 'load_3_p_kw'"),
        ({"load_scale": [1], "Load factor": [1]}, "sets the same load"),
        ({"load_scale": [np.nan]}, "row 0, column 'load_scale': a number is needed"),
        ({"load_scale": np.ma.array([1], mask=[True])}, "a number is needed"),
        ({"load_scale": [np.inf]}, "absurdly large"),
        ({"load_scale": ["high"]}, "'high' is not a number"),
        ({"load_scale": [1j]}, "is not a number"),
        ({"load_scale": [1, 2]}, "there are 2 values"),
        ({"load_scale": [[1], [1, 2]]}, "one value for each step"),
        ({"load_p_kw": np.ones((1, 5))}, "one per load, 32"),
        ({"hours": [0], "load_scale": [1]}, "more than 0 hours"),
        ({"hours": range(24), "load_scale": 1}, "count like a clock"),
        ({"hours": [], "load_scale": []}, "no rows"),
        ({}, "no column gives load"),
    ],
)
def test_refused_columns(columns, message):
    with pytest.raises(InputError, match=f"^profiles: .*{message}"):
        read_profiles({"hours": [1], **columns}, SOLAR)


def test_every_source_reads_alike(tmp_path):
    frame = pd.DataFrame({"load_scale": [0.5, 1.25, 1], "bus 18 P (MW)": [0.1, 0.2, 0.3]}, index=HOURS)
    frame.to_csv(tmp_path / "a.csv")
    frame.rename_axis("Zeit").to_csv(tmp_path / "b.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    frame.to_excel(tmp_path / "c.xlsx")
    frame.to_parquet(tmp_path / "d.parquet")
    frame.reset_index(names="timestamp").to_parquet(tmp_path / "e.parquet")
    frame.reset_index(names="time").to_csv(tmp_path / "f.csv")
    frame.assign(time=HOURS.astype(str)).to_parquet(tmp_path / "g.parquet", index=False)
    mapping = {"time": HOURS.to_numpy(), **{title: list(values) for title, values in frame.items()}}
    expected = np.outer(frame["load_scale"], own_kva(PLAIN))
    expected.real[:, 17] = [100, 200, 300]
    twice = frame.reset_index(names="timestamp").set_index("timestamp", drop=False)
    for source in (frame, frame.to_period(), frame.reset_index(), twice, mapping, *tmp_path.iterdir()):
        profiles = read_profiles(source, PLAIN)
        assert profiles.time.tolist() == ["2024-01-31T00:00", "2024-01-31T01:00", "2024-01-31T02:00"]
        assert (profiles.hours.tolist(), profiles.notes, profiles._dated) == ([1, 1, 1], (), True)
        np.testing.assert_allclose(net_kva(profiles), expected)


def test_time_zones_survive_frames_and_parquet(tmp_path):
    frame = pd.DataFrame({"load_scale": 1.0}, pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Paris"))
    frame.to_parquet(tmp_path / "p.parquet")
    for source in (frame, tmp_path / "p.parquet"):
        profiles = read_profiles(source, PLAIN)
        assert profiles.time[1:3].tolist() == ["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00"]
        assert profiles.hours.tolist() == [1] * 4


def test_scenarios_with_a_title_units_and_a_total(csv):
    text = (
        "Load study\n\nScenario;Hours;Load scale;load 3 P;Comment\n;h;%;MW;\nwinter;2000;120;0,5;x\nrest;6760;50;1;\n"
    )
    profiles = read_profiles(csv(text + "Total;8760;170;1,5;\n"), PLAIN)
    assert (profiles.time.tolist(), profiles.hours.tolist()) == (["winter", "rest"], [2000, 6760])
    np.testing.assert_allclose(net_kva(profiles)[:, 1:3].real, [[120, 500], [50, 1000]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "row 1: this is no header with titles such as 'time'.*'a', 'b'"),
        ("load_scale\n1\n", "row 1: there is no column time"),
        ("hours,load_scale\n", "no rows"),
        ("hours,load_scale\n1,1\n\n2,\n", r"row 4, column B \('load_scale'\): a number is needed"),
        ("time,load_scale\n00:00,1\n01:00\n02:00,1\n", "row 3, column B .*a number is needed"),
        ("time,load_scale\n00:00,1\n,1\n", "row 3, column A .*blank"),
        ("hours,laod_scale\n1,1\n", "column B .*no load, generator or bus 'laod'"),
        ("hours,,load_scale\n1,3,1\n", "column B: this column has no title"),
        ("hours,load_scale,load_scale\n1,1,1\n", "columns B .* and C .* give the same thing"),
        ("hours,load_3_p\n1,1\n", "write 'load_3_p_kw' or 'load_3_p_mw'"),
    ],
)
def test_refused_files(csv, text, message):
    with pytest.raises(InputError, match=f"p.csv: .*{message}"):
        read_profiles(csv(text), PLAIN)


@pytest.mark.parametrize("name", ["p.xlsx", "p.parquet", "p.json"])
def test_wrong_and_missing_files(tmp_path, name):
    with pytest.raises(InputError, match="no such file"):
        read_profiles(tmp_path / name, PLAIN)
    (tmp_path / name).write_text("hours,load_scale\n1,1\n")
    with pytest.raises(InputError, match=f"{name}: (this is not|cannot tell)"):
        read_profiles(tmp_path / name, PLAIN)


def test_choice_of_sheet(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "p.xlsx"
    for name, hours in (("summer", 1), ("winter", 2)):
        sheet = book.create_sheet(name)
        sheet.append(["hours", "load_scale"])
        sheet.append([hours, 1])
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        read_profiles(path, PLAIN)
    sheet.title = "Profiles"
    book.save(path)
    profiles = read_profiles(path, PLAIN)
    assert profiles.hours.tolist() == [2]
    assert "'summer'" in profiles.notes[0]


def test_profiles_fit_their_network_alone():
    profiles = read_profiles({"hours": [1], "load_scale": [1]}, PLAIN)
    assert read_profiles(profiles, tieswitch.example("baran-wu-33")) is profiles
    with pytest.raises(InputError, match="other buses"):
        read_profiles(profiles, tieswitch.example("civanlar-14"))
    with pytest.raises(InputError, match="not list"):
        read_profiles([1, 2], PLAIN)
    with pytest.raises(InputError, match="no embedded profiles"):
        read_profiles("embedded", PLAIN)


def test_a_csv_file_needs_no_heavy_package(csv):
    code = (
        "import sys, tieswitch; tieswitch.read_profiles(sys.argv[1], tieswitch.example('civanlar-14'));"
        "sys.exit(', '.join({'numba', 'pandas', 'pyarrow', 'openpyxl'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code, csv("hours,load_scale\n1,1\n")], check=True)


def test_simbench_profiles_equal_its_own_absolute_values():
    import pandapower
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    net.load["scaling"], net.sgen["scaling"], net.sgen["q_mvar"] = 0.9, 1.1, 0.01
    net.load.loc[3, "in_service"] = False
    pandapower.create_gen(net, net.load.bus[9], 0.4, profile=net.sgen.profile[0])
    network = tieswitch.from_pandapower(net)
    profiles = read_profiles("embedded", network)
    assert (len(profiles), set(profiles.hours), profiles.notes) == (35_136, {0.25}, ())
    assert profiles._series.shape[1] < 60
    assert profiles.time[-1] == "2016-12-31T23:45"

    sample = slice(0, None, 97)
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    expected = np.zeros((len(profiles.hours[sample]), len(network.buses)), dtype=complex)
    for kind, sign in (("load", 1), ("storage", 1), ("sgen", -1), ("gen", -1)):
        assert len(net[kind])
        for index, row in net[kind][net[kind].in_service].iterrows():
            q_mvar = absolute[kind, "q_mvar"][index].to_numpy()[sample] if kind == "load" else row.get("q_mvar", 0)
            mva = absolute[kind, "p_mw"][index].to_numpy()[sample] + 1j * q_mvar
            expected[:, network.buses.id.tolist().index(str(row.bus))] += sign * row.scaling * mva * 1000
    some = replace(profiles, hours=profiles.hours[sample], _series=profiles._series[sample])
    np.testing.assert_allclose(net_kva(some, network), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ({"weight": [0.3, 0.7], "load_scale": 1}, "energies are for one hour"),
        ({"hours": [0.3, 0.7], "load_scale": [1, -1]}, "a negative factor"),
    ],
)
def test_likely_slips_are_warned_of(table, note):
    assert [note in each for each in read_profiles(table, PLAIN).notes] == [True]
