"""Ids, write-back and bad input of power-grid-model data and files."""

import copy
import dataclasses
import json
import pickle
import random

import numpy as np
import pytest
from power_grid_model import initialize_array
from power_grid_model.utils import json_deserialize, json_serialize

import tieswitch
from tests.formats.test_pandapower_files import mutate, survives
from tests.formats.test_pandapower_flow import quietly
from tests.formats.test_power_grid_model_flow import random_data, solve
from tests.networks import examples
from tieswitch.network.elements import End, Kind

SMALL = {
    "node": [{"id": 1, "u_rated": 1e4}, {"id": 2, "u_rated": 1e4, "name": "Mill"}],
    "line": [
        {"id": id, "from_node": 1, "to_node": 2, "from_status": one, "to_status": other}
        | {"r1": 1, "x1": 1, "c1": 1e-6, "tan1": 0, "i_n": rating}
        for id, one, other, rating in ((3, 1, 1, 200), (4, 1, 0, "inf"), (5, 0, 1, None), (6, 0, 0, 100))
    ],
    "source": [{"id": 7, "node": 1, "status": 1, "u_ref": 1}],
    "sym_load": [{"id": 8, "node": 2, "status": 1, "type": 0, "p_specified": 1e6, "q_specified": 0}],
}


def as_file(data, **head):
    return json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data} | head)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "grid.json").write_text(text)
        return tieswitch.read(tmp_path / "grid.json", **options)

    return read_text


def assert_same_data(one, other):
    assert set(one) == set(other)
    for component, rows in one.items():
        for name in rows.dtype.names:
            np.testing.assert_array_equal(rows[name], other[component][name], f"{component} {name}")


@pytest.mark.parametrize("text", [as_file(SMALL), json.dumps(SMALL)], ids=["present", "earliest"])
def test_ids_ends_and_ratings(read, text, tmp_path):
    network = read(text)
    assert network.open == ("4", "5", "6")
    assert list(network.switches.end) == [End.BOTH, End.TO, End.FROM, End.BOTH]
    np.testing.assert_equal(network.branches.rating_to_a[:4], [200, np.nan, np.nan, 100])
    assert (network.branches.id[4], network.branches.kind[4]) == ("7", Kind.SOURCE_IMPEDANCE)
    assert (list(network.buses.auxiliary), network.buses.name[1]) == ([False, False, True], "Mill")
    tieswitch.write(network.with_open([3, 5, 6]), tmp_path / "new.json")
    closed, half = '"from_status": 1, "to_status": 1', '"from_status": 1, "to_status": 0'
    expected = text.replace(closed, '"from_status": 0, "to_status": 0').replace(half, closed)
    assert (tmp_path / "new.json").read_text() == expected


@pytest.mark.parametrize("compact", [False, True])
def test_write_back_changes_the_statuses_and_no_other_byte(read, tmp_path, compact):
    data = random_data(0)
    network = pickle.loads(pickle.dumps(read(json_serialize(data, use_compact_list=compact))))
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(solve(data)[1], rel=1e-5)
    flipped = network.with_open(network.switches.id[network.switches.closed])
    tieswitch.write(flipped, tmp_path / "new.json")
    flipped._origin.apply_to(data, flipped)
    assert tieswitch.from_power_grid_model(data).open == flipped.open
    assert (tmp_path / "new.json").read_text() == json_serialize(data, use_compact_list=compact)
    assert_same_data(tieswitch.to_power_grid_model(flipped), data)


def test_rows_may_mix_objects_and_lists(read):
    text = as_file(SMALL | {"node": [[1, 1e4], SMALL["node"][1]]}, attributes={"node": ["id", "u_rated"]})
    assert list(read(text).buses.id[:2]) == ["1", "2"]


def test_columnar_data_is_copied_and_given_back_whole(tmp_path):
    data = random_data(1)
    sensor = data["asym_voltage_sensor"] = initialize_array("input", "asym_voltage_sensor", 1)
    sensor["id"], sensor["u_measured"], sensor["u_sigma"] = 900, [1, 2, np.nan], np.inf
    columnar = {name: {key: rows[key].copy() for key in rows.dtype.names} for name, rows in data.items()}
    network = tieswitch.from_power_grid_model(columnar)
    columnar["sym_load"]["p_specified"][:] = 0
    tieswitch.write(pickle.loads(pickle.dumps(network)), tmp_path / "new.json")
    assert_same_data(json_deserialize((tmp_path / "new.json").read_text()), data)
    assert_same_data(tieswitch.to_power_grid_model(network), data)
    assert_same_data(tieswitch.to_power_grid_model(tieswitch.read(tmp_path / "new.json")), data)
    network._origin.apply_to(columnar, network.with_open(columnar["link"]["id"]))
    assert (columnar["link"]["to_status"][0], columnar["line"]["to_status"].min()) == (0, 1)


def test_apply_to_is_all_or_nothing():
    data = random_data(1)
    network = tieswitch.from_power_grid_model(data).with_open(data["line"]["id"])
    with pytest.raises(tieswitch.InputError, match="not the network that was optimised"):
        network._origin.apply_to(random_data(2), network)
    data["transformer"].flags.writeable = False
    with pytest.raises(tieswitch.InputError, match="read-only"):
        network._origin.apply_to(data, network)
    assert_same_data(data, random_data(1))


@pytest.mark.parametrize(
    ("component", "change", "message"),
    [
        ("line", {"to_node": 9}, r"line 3: to_node names a node that does not exist \(9\)"),
        ("line", {"r1": None}, "line 3: r1 is empty"),
        ("line", {"r1": "inf"}, "line 3: r1 is infinite"),
        ("line", {"r1": -1}, "branch 3: negative resistance"),
        ("line", {"id": 4}, "line 4: this id is used more than once"),
        ("line", {"id": 2}, "line 2: a node has the same id"),
        ("line", {"id": "a"}, "line, row 1: id holds text"),
        ("line", {"to_status": 2}, "line 3: to_status must be true or false"),
        ("node", {"u_rated": 400}, "line 3: its two nodes have different u_rated"),
        ("sym_load", {"type": 3}, "sym_load 8: type must be from 0 to 2"),
        ("source", {"status": 0}, "no source"),
        ("source", {"sk": "-inf"}, "source 7: sk must be positive"),
        ("asym_load", {"id": 20, "status": 1, "type": 0, "p_specified": 1}, "20: p_specified must have a value for"),
        ("dc_line", {"id": 20}, "dc_line 20: this component is not modelled"),
        ("asym_line", {"id": 20}, "asym_line 20: r_aa is missing"),
    ],
)
def test_bad_data_is_named(read, component, change, message):
    first, *rest = SMALL.get(component, [{}])
    with pytest.raises(tieswitch.InputError, match=rf"grid\.json: .*{message}"):
        read(as_file(SMALL | {component: [first | change, *rest]}))


def test_what_is_not_input_data_is_refused(read):
    with pytest.raises(tieswitch.InputError, match="this is a batch"):
        read(as_file([SMALL], is_batch=True))
    with pytest.raises(tieswitch.InputError, match="is 'sym_output'; only"):
        read(as_file(SMALL, type="sym_output"))
    with pytest.raises(tieswitch.InputError, match="cut off"):
        read(as_file(SMALL)[:300])
    with pytest.raises(tieswitch.InputError, match="not a batch"):
        tieswitch.from_power_grid_model({"node": initialize_array("input", "node", (2, 3))})
    with pytest.raises(tieswitch.InputError, match="expected a structured array"):
        tieswitch.from_power_grid_model(SMALL)


@pytest.mark.parametrize("compact", [False, True])
def test_mutated_files_are_read_or_refused(read, tmp_path, compact):
    rng, document = random.Random(1), json.loads(json_serialize(random_data(1), use_compact_list=compact))
    outcomes = set()
    for _ in range(examples(100)):
        changed = copy.deepcopy(document)
        mutate(changed if rng.random() < 0.3 else changed["data"], rng)
        outcomes.add(survives(read, json.dumps(changed), tmp_path / "new.json"))
    assert outcomes == {True, False}


def test_new_data_keeps_the_switches_ids_and_says_what_is_lost(tmp_path):
    example = tieswitch.example("baran-wu-33")
    network = dataclasses.replace(example, switches=example.switches.replace(locked=example.switches.id == "7"))
    with pytest.warns(tieswitch.TieswitchWarning) as caught:
        data = tieswitch.to_power_grid_model(network)
    assert [str(each.message) for each in caught] == [
        "switch 7: its lock is not written",
        "ids are numbers that no two components share, so buses add 100, sources add 140, loads add 200",
        "power-grid-model has no place for the network's voltage limits",
    ]
    assert solve(data)[1] == pytest.approx(202.677, abs=1e-3)
    quietly(tieswitch.write, network, tmp_path / "33.pgm.json")
    new = tieswitch.read(tmp_path / "33.pgm.json", kv=20)
    assert (new.open, len(new.buses), new.buses.kv[0], new.branches.r_ohm[0]) == (network.open, 33, 20, 0.0922)
