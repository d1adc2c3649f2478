"""Ids, limits, write-back and bad input of pandapower nets and files."""

import copy
import dataclasses
import json
import pickle
import random
import subprocess
import sys
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import tieswitch
from tests.formats.test_pandapower_flow import assert_agrees_with_runpp, quietly, random_net, runpp
from tests.networks import examples
from tieswitch.network.elements import End, Kind

OPEN = ["switch:0", "switch:2", "switch:5"]


@pytest.fixture(scope="module")
def cigre():
    return pandapower.networks.create_cigre_network_mv(with_der="all")


@pytest.fixture
def net(cigre):
    return copy.deepcopy(cigre)


@pytest.fixture(scope="module")
def text(cigre):
    return pp.to_json(cigre)


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (tmp_path / "net.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tieswitch.read(tmp_path / "net.json", **options)

    return read_content


def with_table(text, name, change):
    """The file after `change` has worked on a table's columns, index and data."""
    document = json.loads(text)
    table = json.loads(document["_object"][name]["_object"])
    change(table)
    document["_object"][name]["_object"] = json.dumps(table)
    return json.dumps(document)


def with_cell(text, name, column, value):
    return with_table(text, name, lambda table: table["data"][1].__setitem__(table["columns"].index(column), value))


def test_ids_names_ends_and_coordinates(text, read):
    network = read(text)
    assert network.open == ("switch:1", "switch:2", "switch:4")
    assert list(network.switches.end[:2]) == [End.FROM, End.TO]
    assert not network.switches.locked.any()
    assert (network.branches.id[-1], network.branches.kind[-1]) == ("trafo:1", Kind.TRANSFORMER)
    assert {"sgen:2", "storage:1"} <= set(network.generators.id)
    assert (network.buses.id[1], network.buses.name[1], network.buses.x[1], network.buses.y[1]) == ("1", "Bus 1", 4, 15)


def test_limits(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0, np.nan, *[0.95] * 13], [2, np.inf, *[1.05] * 13]
    net.line.loc[1, "max_loading_percent"] = 70
    net.line.loc[2, "max_i_ka"] = 0
    pp.create_switch(net, 3, 4, "b", closed=False, in_ka=0.4)
    network = tieswitch.from_pandapower(net)
    np.testing.assert_equal(network.buses.v_min_pu[:3], [np.nan, np.nan, 0.95])
    np.testing.assert_equal(network.buses.v_max_pu[:3], [np.nan, np.nan, 1.05])
    assert list(network.branches.max_loading_percent[:2]) == [100, 70]
    np.testing.assert_equal(network.branches.rating_to_a[[1, 2, -1]], [145, np.nan, 400])
    assert network.notes == ("line 2: max_i_ka or df is 0, which is taken as no rating",)


def test_lines_switch_by_in_service_only_without_a_switch_table(net):
    net.line.loc[12, "in_service"] = False
    network = tieswitch.from_pandapower(net)
    assert "line:12" not in network.branches.id
    assert "switch:1" not in network.switches.id
    net.switch = net.switch[:0]
    network = tieswitch.from_pandapower(net)
    assert network.open == ("line:12",)
    network._origin.apply_to(net, network.with_open(["line:3", "line:13"]))
    assert list(net.line.index[~net.line.in_service]) == [3, 13]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_write_back_changes_the_states_and_no_other_byte(net, text, read, tmp_path, encoding):
    network = pickle.loads(pickle.dumps(read(text.encode(encoding))))
    tieswitch.write(network.with_open(OPEN), tmp_path / "new.json")
    net.switch["closed"] = ~net.switch.index.isin([0, 2, 5])
    assert (tmp_path / "new.json").read_bytes() == pp.to_json(net).encode(encoding)


def test_write_back_finds_the_cells_among_elements_out_of_service(read, tmp_path):
    net = random_net(0)
    network = read(pp.to_json(net))
    flipped = network.with_open(network.switches.id[network.switches.closed])
    tieswitch.write(flipped, tmp_path / "new.json")
    modelled = net.switch.index.isin([int(id[7:]) for id in network.switches.id])
    assert not modelled.all()
    for new in (pp.from_json(tmp_path / "new.json"), tieswitch.to_pandapower(flipped)):
        assert list(new.switch.closed) == list(net.switch.closed ^ modelled)
        pd.testing.assert_frame_equal(new.line, net.line)


def test_a_network_shares_nothing_with_its_net_and_gives_all_of_it_back(net, cigre, tmp_path):
    net["profiles"] = {"load": pd.DataFrame({"time": ["0:00", "0:15"], "home_pload": [0.5, 0.7]})}
    net.load["profile"] = "home"
    network = tieswitch.from_pandapower(net)
    assert pp.toolbox.dataframes_equal(net.switch, cigre.switch)
    net.load.loc[:, "p_mw"] = net.bus.loc[:, "vn_kv"] = net.profiles["load"].loc[:, "home_pload"] = 0.0
    assert network.buses.kv[1] == 20
    tieswitch.write(pickle.loads(pickle.dumps(network)).with_open(OPEN), tmp_path / "new.json")
    new = pp.from_json(tmp_path / "new.json")
    assert list(new.switch.index[~new.switch.closed]) == [0, 2, 5]
    assert list(new.load.p_mw) == pytest.approx(list(cigre.load.p_mw))
    for origin in (network._origin, tieswitch.read(tmp_path / "new.json")._origin):
        tables, names = origin.profiles()
        assert (list(tables["load"].numbers("home_pload")), names["load:3"]) == ([0.5, 0.7], "home")


def test_an_entry_that_cannot_be_copied_is_reported(net):
    net["rule"] = lambda: None
    with pytest.warns(tieswitch.TieswitchWarning, match="net.rule is left out"):
        tieswitch.to_pandapower(pickle.loads(pickle.dumps(tieswitch.from_pandapower(net))))


def test_apply_to_checks_the_network_first(net, text, read):
    network = read(text).with_open(OPEN)
    net.load["p_mw"] *= 2
    other = copy.deepcopy(net)
    network._origin.apply_to(net, network)
    assert list(net.switch.index[~net.switch.closed]) == [0, 2, 5]
    other.line.loc[3, "to_bus"] = 9
    with pytest.raises(tieswitch.InputError, match="line:3 is connected elsewhere"):
        network._origin.apply_to(other, network)
    assert list(other.switch.index[~other.switch.closed]) == [1, 2, 4]
    with pytest.raises(tieswitch.InputError, match="expected a pandapower net, not str"):
        network._origin.apply_to("net.json", network)


def test_files_need_no_heavy_package_and_import_nothing_that_they_name(text, tmp_path):
    document = json.loads(text)
    document["_object"]["extra"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    script = """if True:
        import sys, tieswitch
        tieswitch.write(tieswitch.read("net.json").with_open("switch:0"), "new.json")
        for name in ("example.json", "example.pgm.json"):
            tieswitch.write(tieswitch.example("civanlar-14"), name)
            tieswitch.read(name)
        print({"this", "numba", "pandas", "pandapower", "power_grid_model", "scipy"} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"
    with pytest.warns(tieswitch.TieswitchWarning, match="net.extra is left out"):
        tieswitch.to_pandapower(tieswitch.read(tmp_path / "net.json"))
    assert "this" not in sys.modules


@pytest.mark.parametrize("nested", [False, True])
def test_pandapower_2(net, read, tmp_path, nested):
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 30.0
    net.trafo[["tap_side", "tap_neutral", "tap_pos", "tap_step_percent"]] = "hv", 0.0, -2.0, 1.5
    net.trafo["tap_changer_type"] = ["Ratio", "Ideal"]
    losses_kw = runpp(net)
    net.load = net.load.filter(regex="^(?!const_._q)").rename(columns=lambda name: name.replace("_p_per", "_per"))
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"])
    net.trafo["tap_phase_shifter"] = [False, True]
    net.bus = net.bus.drop(columns="geo")
    net.update(bus_geodata=pd.DataFrame({"x": [3.0], "y": [4.0]}, index=[2]), version="2.14.9", format_version="2.14.0")
    document = json.loads(pp.to_json(net))
    network = read(json.dumps(document | {"_object": json.dumps(document["_object"])} if nested else document))
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(losses_kw)
    np.testing.assert_equal(network.buses.y[1:3], [np.nan, 4])
    tieswitch.write(network.with_open(OPEN), tmp_path / "new.json")
    assert list(tieswitch.read(tmp_path / "new.json").open) == OPEN


def test_what_is_not_modelled_is_refused_by_name_unless_out_of_service(net, read):
    pp.create_svc(net, 3, 1, -10, 1.0, 145, index=4)
    with pytest.raises(tieswitch.InputError, match="svc 4: this element is not modelled"):
        read(pp.to_json(net))
    net.svc["in_service"] = False
    pp.control.ConstControl(net, "load", "p_mw", 0)
    assert read(pp.to_json(net)).notes == ("controller 0: controllers are not run, as in a plain runpp",)
    pp.set_user_pf_options(net, distributed_slack=np.True_)
    pp.create_gen(net, 3, 1.0, slack_weight=1.0)
    with pytest.raises(tieswitch.InputError, match="distributed_slack is not modelled"):
        read(pp.to_json(net))


def test_a_second_tap_changer_with_no_type_has_no_effect(net):
    net.trafo[["tap2_side", "tap2_neutral", "tap2_pos", "tap2_step_percent"]] = "hv", 0.0, 2.0, 1.5
    assert_agrees_with_runpp(net)
    assert "tap2_pos has no effect" in tieswitch.from_pandapower(net).notes[0]


def test_a_line_between_two_voltages_acts_as_in_runpp(net):
    net.bus.loc[14, "vn_kv"] = 21
    assert_agrees_with_runpp(net)
    assert "different vn_kv" in tieswitch.from_pandapower(net).notes[0]


@pytest.mark.parametrize(
    ("name", "column", "value", "message"),
    [
        ("line", "to_bus", 99, r"line 1: to_bus names a bus that does not exist \(99\)"),
        ("line", "to_bus", 1.5, "line 1: to_bus must be a whole number"),
        ("switch", "in_ka", -1, "switch 1: in_ka is negative"),
        ("line", "r_ohm_per_km", -1, "line:1: negative resistance"),
        ("line", "length_km", "2,5", "line 1: length_km holds text"),
        ("line", "parallel", 0, "line 1: parallel must be positive"),
        ("load", "p_mw", None, "load 1: p_mw is empty"),
        ("load", "scaling", float("nan"), "load 1: scaling is empty"),
        ("load", "const_z_p_percent", 101, "load 1: the const_z and const_i shares"),
        ("switch", "closed", "false", "switch 1: closed holds text"),
        ("switch", "closed", 2, "switch 1: closed must be true or false"),
        ("switch", "et", "x", "switch 1: et must be one of"),
        ("switch", "bus", 1, "switch 1: its bus is not an end of its line"),
        ("switch", "element", 77, "switch 1: element names a line that does not exist"),
        ("trafo", "vkr_percent", 50, "trafo 1: vkr_percent is larger"),
        ("trafo", "tap_changer_type", "ratio", "trafo 1: tap_changer_type must be one of"),
        ("trafo", "tap_dependency_table", True, "trafo 1: id_characteristic_table is empty"),
    ],
)
def test_a_bad_cell_is_named(text, read, name, column, value, message):
    with pytest.raises(tieswitch.InputError, match=rf"net\.json: .*{message}"):
        read(with_cell(text, name, column, value))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:5000], r"line \d+, column \d+: the JSON is cut off"),
        (lambda text: '{"bus":' + "[" * 200_000, "nested too deeply"),
        (lambda text: '{"bus":' + "9" * 5000 + "}", "thousands of digits"),
        (lambda text: '{"bus": 1, "bus": 2}', "'bus' appears twice"),
        (lambda text: '{"bus": [], "version": "1.6.0"}', "from pandapower 1"),
        (lambda text: with_table(text, "bus", lambda table: table["index"].__setitem__(3, 2)), "bus 2: this index"),
        (lambda text: with_table(text, "load", lambda table: table["data"][4].pop()), "table load, row 5: expected"),
        (lambda text: with_table(text, "ext_grid", lambda table: table.update(index=[], data=[])), "no source"),
    ],
)
def test_a_damaged_file_is_explained(text, read, damage, message):
    with pytest.raises(tieswitch.InputError, match=message):
        read(damage(text))


ODD_VALUES = [None, True, -1, 0, 2, 0.5, 1e308, -1e-320, 10**400, float("nan"), "", "x", "\ud800", [], [[1]], {}]


def mutate(value, rng):
    """Replace or remove one value somewhere inside a list or a dict."""
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if isinstance(value[key], list | dict) and value[key] and rng.random() < 0.95:
        mutate(value[key], rng)
    elif rng.random() < 0.1:
        del value[key]
    else:
        value[key] = rng.choice(ODD_VALUES)


def survives(read, content, path):
    """Whether a file reads. If so it must also write back; if not, the error must be ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            network = read(content)
        except tieswitch.InputError as error:
            assert str(error).encode()
            return False
        flipped = network.with_open(network.switches.id[network.switches.closed])
        tieswitch.write(flipped, path)
    assert tieswitch.read(path).open == flipped.open
    return True


def test_mutated_files_are_read_or_refused(read, tmp_path):
    rng, document = random.Random(1), json.loads(pp.to_json(random_net(1)))
    entries = {name: each for name, each in document["_object"].items() if "[]}" not in str(each) and "std" not in name}
    tables = [name for name, each in entries.items() if isinstance(each, dict) and "orient" in each]
    outcomes = set()
    for _ in range(examples(120)):
        changed = document | {"_object": copy.deepcopy(entries)}
        if rng.random() < 0.15:
            mutate(changed["_object"], rng)
            content = json.dumps(changed)
        else:
            content = with_table(json.dumps(changed), rng.choice(tables), lambda table: mutate(table, rng))
        outcomes.add(survives(read, content, tmp_path / "new.json"))
    assert outcomes == {True, False}


def test_kv_relabels_one_voltage_level_only(text, read, tmp_path):
    with pytest.raises(tieswitch.InputError, match=r"several voltage levels \(20, 110 kV\)"):
        read(text, kv=10)
    tieswitch.write(tieswitch.example("baran-wu-33"), tmp_path / "33.json")
    network, expected = tieswitch.read(tmp_path / "33.json", kv=20), tieswitch.example("baran-wu-33", kv=20)
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(tieswitch.power_flow(expected).losses_kw)
    with pytest.warns(tieswitch.TieswitchWarning, match="keeps its own 12.66 kV"):
        tieswitch.write(network, tmp_path / "33.json")


@pytest.mark.filterwarnings("error::tieswitch.TieswitchWarning")
@pytest.mark.parametrize("switch_count", [37, 36])
def test_a_new_file_keeps_numbers_locks_limits_and_both_ends(tmp_path, switch_count):
    example = tieswitch.example("baran-wu-33")
    rows = np.arange(37)[-switch_count:]
    network = dataclasses.replace(
        example,
        branches=example.branches.replace(b_from_us=50, b_to_us=50, rating_to_a=400, max_loading_percent=80),
        switches=type(example.switches)(id=rows + 1, branch=rows, closed=rows < 32, locked=rows == 6),
    )
    tieswitch.write(network, tmp_path / "new.json")
    new, prefix = tieswitch.read(tmp_path / "new.json"), "line:" if switch_count == 37 else "switch:"
    assert list(new.switches.id) == [prefix + id for id in network.switches.id]
    assert list(new.switches.id[new.switches.locked]) == [prefix + "7"]
    assert set(new.switches.end) == {End.BOTH}
    assert (new.buses.v_min_pu[5], new.branches.rating_to_a[5], new.branches.max_loading_percent[5]) == (0.9, 400, 80)
    best = [7, 9, 14, 32, 37]
    losses_kw = runpp(tieswitch.to_pandapower(new.with_open(f"{prefix}{number}" for number in best)))
    assert losses_kw == pytest.approx(tieswitch.power_flow(network.with_open(best)).losses_kw)


def test_ids_that_are_not_numbers_become_names():
    example = tieswitch.example("civanlar-14")
    network = dataclasses.replace(example, buses=example.buses.replace(id=["north", *range(2, 17)]))
    with pytest.warns(tieswitch.TieswitchWarning, match="ids changed in bus;"):
        net = tieswitch.to_pandapower(network)
    assert (list(net.bus.index[:2]), net.bus.name[17], net.ext_grid.bus[1]) == ([17, 2], "north", 17)


def test_branches_without_reactance_or_impedance_solve_in_pandapower():
    example = tieswitch.example("baran-wu-33")
    rows, branches = np.arange(37), example.branches
    network = dataclasses.replace(
        example, branches=branches.replace(x_ohm=branches.x_ohm * (rows > 3), r_ohm=branches.r_ohm * (rows != 2))
    )
    assert runpp(quietly(tieswitch.to_pandapower, network)) == pytest.approx(tieswitch.power_flow(network).losses_kw)
