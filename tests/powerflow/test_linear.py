"""The paper's linear flow against a dense twin, and its outage factors against solving again."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import reference_network
from tests.networks import closed_branches, examples, random_features, random_network, supplied_buses
from tests.powerflow.oracles import Nodal, phasors
from tieswitch.network.elements import Generators
from tieswitch.network.model import connected_ends
from tieswitch.powerflow.ac import DENSE_LINKS
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.linear import LinearModel


def assert_equals_twin(network):
    state, nodal = tieswitch.power_flow(network, model="linear"), Nodal(network)
    v = nodal.linear()
    np.testing.assert_allclose(np.nan_to_num(phasors(state)), v, rtol=0, atol=1e-7, err_msg=network.name)
    assert state.linear_losses_kw == pytest.approx(nodal.losses_kw(v), rel=1e-5, abs=1e-3), network.name


def test_random_networks_equal_the_dense_twin():
    for seed in range(examples(60)):
        network = random_network(seed, **random_features(seed, chance=0.5))
        assert_equals_twin(network if seed % 2 else network.with_open([]))


def test_many_loops_equal_the_dense_twin():
    assert_equals_twin(random_network(0, buses=60, ties=2 * DENSE_LINKS, charging=True).with_open([]))


def test_the_linear_flow_is_near_the_ac_flow_and_reports_ac_losses():
    network = reference_network("33")
    ac, linear = tieswitch.power_flow(network), tieswitch.power_flow(network, model="linear")
    assert 1e-5 < np.abs(ac.v_pu - linear.v_pu).max() < 1e-3
    assert linear.losses_kw == ac.losses_kw


def test_a_generator_that_holds_a_voltage_is_refused():
    network = replace(random_network(0), generators=Generators(id=["g"], bus=3, p_kw=100, v_set_pu=1.0))
    with pytest.raises(tieswitch.InputError, match="hold a voltage"):
        tieswitch.power_flow(network, model="linear")


def assert_factors_equal_solving_again(network, tie):
    """Close `tie`, and open each branch of its loop. Factors price one zone, so differences are compared."""
    looped = network.with_open(set(network.open) - {tie})
    closed, switches = set(closed_branches(looped)), network.switches
    on_loop = [
        row
        for row, branch in enumerate(switches.branch)
        if branch in closed and len(supplied_buses(network, closed - {branch})) == len(network.buses)
    ]
    solved_kw = []
    for row in on_loop:
        nodal = Nodal(looped.with_open([*looped.open, switches.id[row]]))
        solved_kw.append(nodal.losses_kw(nodal.linear()))
    circuit = Circuit(network)
    priced_kw = LinearModel(circuit, circuit.demand[0]).losses_after_outage_kw(
        connected_ends(looped), switches.branch[on_loop]
    )
    assert len(on_loop) > 1
    np.testing.assert_allclose(
        priced_kw - priced_kw[0], np.array(solved_kw) - solved_kw[0], rtol=1e-6, atol=1e-6, err_msg=network.name
    )


@pytest.mark.parametrize("tie", ["33", "35", "37"])
def test_outage_factors_on_33_buses(tie):
    assert_factors_equal_solving_again(reference_network("33"), tie)


def test_outage_factors_on_random_networks():
    among = ("several_sources", "generation", "unloaded", "parallel", "zip_loads")
    for seed in range(examples(30)):
        network = random_network(seed, **random_features(seed, among, 0.5))
        assert_factors_equal_solving_again(network, network.open[-1])
