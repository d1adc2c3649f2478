"""Asymmetric components, regulators and branches from a node to itself."""

import json

import numpy as np
import pytest
from power_grid_model.utils import json_deserialize

import tieswitch
from tests.formats.test_power_grid_model_flow import assert_same_flow

ON = {"from_status": 1, "to_status": 1}
LINE = {"r1": 0.3, "x1": 0.2, "c1": 1e-6, "tan1": 0.0, **ON}


def matrix(quantity, wires, own, mutual):
    pairs = [a + b for at, a in enumerate(wires) for b in wires[: at + 1]]
    return {
        f"{quantity}_{pair}": (own if pair[0] == pair[1] else mutual) * (1 + at / 20) for at, pair in enumerate(pairs)
    }


@pytest.fixture
def data():
    three = matrix("r", "abc", 0.6, 0.1) | matrix("x", "abc", 0.9, 0.4) | matrix("c", "abc", 1e-6, -2e-7)
    four = matrix("r", "abcn", 0.5, 0.05) | matrix("x", "abcn", 0.8, 0.3) | {"c0": 1e-7, "c1": 4e-7}
    phases = {"status": 1, "p_specified": [1e5, 2e5, 4e5], "q_specified": [1e4, 0, 5e4]}
    return {
        "node": [{"id": id, "u_rated": 1e4} for id in range(3)],
        "source": [{"id": 3, "node": 0, "status": 1, "u_ref": 1.0}],
        "asym_line": [
            {"id": 4, "from_node": 0, "to_node": 1, **ON, **three},
            {"id": 5, "from_node": 1, "to_node": 2, **ON, **four},
        ],
        "asym_load": [{"id": 6, "node": 2, "type": 2, **phases}],
        "asym_gen": [{"id": 7, "node": 1, "type": 0, **phases}],
    }


def saved(data, path):
    text = json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data})
    path.write_text(text)
    return text


def test_asymmetric_components_act_as_in_the_symmetric_flow(data, tmp_path):
    arrays = json_deserialize(saved(data, tmp_path / "grid.json"))
    for network in (tieswitch.read(tmp_path / "grid.json"), tieswitch.from_power_grid_model(arrays)):
        assert_same_flow(network, arrays)
        assert [note.split()[0] for note in network.notes] == ["asym_line", "asym_load", "asym_gen"]


def test_a_voltage_regulator_holds_its_node_and_other_limits_are_named(data, tmp_path):
    data["voltage_regulator"] = [{"id": 8, "regulated_object": 6, "status": 1, "u_ref": 1.0, "q_max": 1e3}]
    data["transformer_tap_regulator"] = [{"id": 9, "status": 1}]
    saved(data, tmp_path / "grid.json")
    network = tieswitch.read(tmp_path / "grid.json")
    assert tieswitch.power_flow(network).v_pu[2] == pytest.approx(1.0)
    np.testing.assert_allclose(network.generators.p_kw, [-700, 700])
    for words in ("q_max are not enforced", "u_band are not checked"):
        assert any(words in note for note in network.notes)


def test_a_line_from_a_node_to_itself_keeps_its_statuses(data, tmp_path):
    data["line"] = [{"id": 8, "from_node": 1, "to_node": 1, **LINE}, {"id": 9, "from_node": 0, "to_node": 2, **LINE}]
    saved(data, tmp_path / "grid.json")
    network = tieswitch.read(tmp_path / "grid.json")
    assert network.shunts.q_kvar == pytest.approx([-2 * np.pi * 50 * 1e-6 * 1e8 / 1e3])
    tieswitch.write(network.with_open([8, 9]), tmp_path / "new.json")
    assert [row["to_status"] for row in json.loads((tmp_path / "new.json").read_text())["data"]["line"]] == [1, 0]
