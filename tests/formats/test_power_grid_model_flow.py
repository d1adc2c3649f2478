"""Our model of input data, and our data of a model, against power-grid-model's own flow."""

import dataclasses

import numpy as np
import pytest
from power_grid_model import CalculationType, PowerGridModel, initialize_array
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import assert_valid_input_data

import tieswitch
from tests.formats.test_pandapower_flow import assert_same_voltages, quietly, random_network


def solve(data, frequency_hz=50.0):
    """The nodes' results, and the branches' losses in kW."""
    result = PowerGridModel(data, frequency_hz).calculate_power_flow(error_tolerance=1e-9)
    powers = ("p_from", "p_to", "p_1", "p_2", "p_3")
    losses_w = sum(rows[name].sum() for rows in result.values() for name in powers if name in rows.dtype.names)
    return result["node"], losses_w / 1e3


def assert_same_flow(network, data, frequency_hz=50.0, losses=True):
    state, (node, losses_kw) = tieswitch.power_flow(network), solve(data, frequency_hz)
    v_pu = np.where(node["energized"], node["u_pu"], np.nan)
    assert_same_voltages(state, slice(len(node)), v_pu, np.degrees(node["u_angle"]))
    assert not losses or state.losses_kw == pytest.approx(losses_kw, rel=1e-5)


def random_data(seed):
    """Meshed input data with every component that we model."""
    rng = np.random.default_rng(seed)
    uniform, data, ids = rng.uniform, {}, iter(rng.permutation(500))

    def add(component, count, **columns):
        rows = data[component] = initialize_array("input", component, count)
        for name, values in {"id": [next(ids) for _ in range(count)], **columns}.items():
            rows[name] = values
        return rows["id"]

    def taps(count, sides):
        way = rng.choice([-1, 1])
        return {"tap_side": rng.integers(0, sides, count), "tap_min": -3 * way, "tap_max": 4 * way, "tap_nom": 1} | {
            "tap_pos": rng.integers(-5, 6, count)
        }

    hv, *mv, tertiary, lv = add("node", 12, u_rated=[110e3, *[20e3] * 9, 10e3, 400])
    ends = np.array([(mv[rng.integers(k)], mv[k]) for k in range(2, 8)] + [rng.permutation(mv)[:2] for _ in range(4)])
    status = {name: [1] * 6 + list(rng.integers(0, 2, 4)) for name in ("from_status", "to_status")}
    closed = {"from_status": 1, "to_status": 1}
    line = {"r1": uniform(0.1, 1, 10), "x1": uniform(0.1, 1, 10), "c1": uniform(0, 1e-6, 10), "tan1": 0.01, "i_n": 300}
    add("line", 10, from_node=ends[:, 0], to_node=ends[:, 1], **status, **line)
    add("link", 1, from_node=mv[7], to_node=mv[8], **closed)
    generic = {"r1": 1, "x1": 4, "g1": 1e-6, "b1": -2e-5, "k": uniform(0.98, 1.02), "theta": 0.01, "sn": 5e6}
    add("generic_branch", 1, from_node=mv[2], to_node=mv[6], from_status=1, to_status=seed % 2, **generic)
    add(
        "transformer",
        2,
        from_node=[hv, mv[4]],
        to_node=[mv[0], lv],
        from_status=1,
        to_status=[1, seed % 3 > 0],
        u1=[112e3, 20e3],
        u2=[20.5e3, 410],
        sn=[25e6, 630e3],
        uk=[0.12, 0.06],
        pk=[1e5, 6e3],
        i0=0.003,
        p0=[2e4, 900],
        winding_from=2,
        winding_to=1,
        clock=5,
        tap_size=[150, 5],
        **{"uk_min": [0.11, np.nan], "uk_max": [0.14, np.nan], "pk_max": [1.2e5, 7e3], **taps(2, 2)},
    )
    add(
        "three_winding_transformer",
        1,
        node_1=hv,
        node_2=mv[1],
        node_3=tertiary,
        status_1=seed % 5 > 0,
        status_2=1,
        status_3=seed % 4 > 0,
        u1=111e3,
        u2=21e3,
        u3=10.5e3,
        sn_1=40e6,
        sn_2=25e6,
        sn_3=15e6,
        uk_12=0.1,
        uk_13=0.19,
        uk_23=0.11,
        pk_12=8e4,
        pk_13=9e4,
        pk_23=5e4,
        i0=0.004,
        p0=3e4,
        winding_1=1,
        winding_2=2,
        winding_3=2,
        clock_12=5,
        clock_13=1,
        tap_size=120,
        **{"uk_12_min": 0.09, "uk_12_max": 0.11, "pk_23_min": 4e4, **taps(1, 3)},
    )
    grid = {"sk": [np.nan, 2e9], "rx_ratio": [np.nan, 0.3], "u_ref_angle": [np.nan, 0.002]}
    add("source", 2, node=hv, status=[1, seed % 2], u_ref=[1.02, 1.021], **grid)
    for component, count in (("sym_load", 10), ("sym_gen", 3)):
        power = {"p_specified": uniform(0, 1e6, count), "q_specified": uniform(0, 3e5, count)}
        at = [*mv, tertiary][-count:]
        add(component, count, node=at, status=np.arange(count) != 1, type=rng.integers(0, 3, count), **power)
    add("shunt", 2, node=mv[5], status=[1, 0], g1=1e-6, b1=5e-4)
    add("sym_voltage_sensor", 1, measured_object=hv, u_sigma=1, u_measured=110e3)
    return data


@pytest.mark.parametrize("seed", range(30))
def test_data_is_modelled_as_power_grid_model_solves_it(seed):
    data, frequency_hz = random_data(seed), (50.0, 60.0)[seed % 2]
    assert_same_flow(tieswitch.from_power_grid_model(data, frequency_hz=frequency_hz), data, frequency_hz)


@pytest.mark.parametrize("seed", range(20))
def test_new_data_reproduces_the_voltages_of_any_network(seed, tmp_path):
    network = random_network(seed)
    data = quietly(tieswitch.to_power_grid_model, network)
    assert_valid_input_data(data, CalculationType.power_flow)
    assert_same_flow(network, data, losses=False)  # shunts stand in for uneven legs
    quietly(tieswitch.write, network, tmp_path / "new.pgm.json")
    assert_same_flow(tieswitch.read(tmp_path / "new.pgm.json"), data)
    assert_same_flow(network, json_deserialize((tmp_path / "new.pgm.json").read_text()), losses=False)


@pytest.mark.parametrize("seed", range(1, 4))
def test_new_data_folds_source_impedances_back_and_keeps_the_losses(seed):
    data = random_data(seed)
    network = tieswitch.from_power_grid_model(data)
    new = quietly(tieswitch.to_power_grid_model, dataclasses.replace(network))  # forgets its origin
    assert_same_flow(network, new)
    assert len(new["node"]) == len(data["node"]) + 1  # the star point
    assert new["source"]["sk"][0] == pytest.approx(1e10)
