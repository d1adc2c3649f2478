"""The AC power flow against pandapower and against dense nodal equations."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, reference_network
from tests.networks import FEATURES, examples, random_features, random_network
from tests.powerflow.oracles import Nodal, by_pandapower, phasors
from tieswitch.network.elements import Generators, Kind, Shunts
from tieswitch.network.model import connected_ends
from tieswitch.powerflow import ac, newton
from tieswitch.powerflow.circuit import Circuit

# pandapower gives a bus's generators the voltage dependence of its loads, and needs a looser tolerance for tiny lines.
PANDAPOWER_FEATURES = [name for name in FEATURES if name not in ("zip_loads", "wide_impedances")]


def assert_agrees_with_pandapower(network):
    state = tieswitch.power_flow(network)
    v, losses_kw = by_pandapower(network)
    np.testing.assert_allclose(phasors(state), v, rtol=0, atol=1e-6)
    assert state.losses_kw == pytest.approx(losses_kw, rel=1e-5)


def sweeps_solve(network):
    circuit = Circuit(network)
    return ac.by_sweeps(circuit, circuit.grid, connected_ends(network), circuit.demand, linear=False) is not None


def with_load(network, factor):
    loads = network.loads
    return replace(network, loads=loads.replace(p_kw=factor * loads.p_kw, q_kvar=factor * loads.q_kvar))


def holding(network, buses, v_set_pu):
    generators = Generators(id=range(len(buses)), bus=buses, p_kw=300.0, v_set_pu=v_set_pu)
    return replace(network, generators=generators)


def with_shunts_and_shift(network):
    shift_deg = np.where(network.branches.kind == Kind.TRANSFORMER, 150 + 0.2 * np.arange(len(network.branches)), 0)
    shunts = Shunts(id=["capacitor", "reactor"], bus=[3, 4], p_kw=[0, 5], q_kvar=[-300, 100])
    return replace(network, shunts=shunts, branches=network.branches.replace(shift_deg=shift_deg))


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("name", ["14", "33", "70", "135", "201", "533"])
def test_published_networks_agree_with_pandapower(name, meshed):
    network = reference_network(name)
    assert_agrees_with_pandapower(network.with_open([]) if meshed else network)


@pytest.mark.parametrize("seed", range(examples(5)))
def test_random_networks_agree_with_pandapower(seed):
    network = random_network(seed, **random_features(seed, PANDAPOWER_FEATURES, 0.6))
    assert_agrees_with_pandapower(network if seed % 2 else network.with_open([]))


def test_voltage_dependent_loads_agree_with_pandapower():
    assert_agrees_with_pandapower(random_network(1, zip_loads=True, meshed_start=True))


def test_more_loops_than_the_dense_solver_takes():
    network = random_network(0, buses=60, ties=2 * ac.DENSE_LINKS, several_sources=True, transformers=True)
    network = with_shunts_and_shift(network).with_open([])
    assert sweeps_solve(network)
    assert_agrees_with_pandapower(network)


@pytest.mark.parametrize(("ties", "meshed"), [(3, False), (3, True), (2 * ac.DENSE_LINKS, True)])
def test_generators_hold_their_voltage(ties, meshed):
    network = holding(random_network(2, buses=30, ties=ties), [12, 29], [0.998, 0.996])
    network = network.with_open([]) if meshed else network
    np.testing.assert_allclose(tieswitch.power_flow(network).v_pu[[12, 29]], [0.998, 0.996], atol=1e-8)
    assert_agrees_with_pandapower(network)


def test_newton_takes_over_near_collapse():
    network = with_load(reference_network("33"), 3.62)
    assert not sweeps_solve(network)
    assert_agrees_with_pandapower(network)


@pytest.mark.parametrize("factor", [3.63, 10, 1000])
def test_beyond_collapse_is_an_error(factor):
    with pytest.raises(tieswitch.ConvergenceError, match="units"):
        tieswitch.power_flow(with_load(reference_network("33"), factor))


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_search_tries_newton_once_on_a_start_with_no_solution(monkeypatch):
    tried, solve = [], newton.solve
    monkeypatch.setattr(newton, "solve", lambda *arguments: tried.append(arguments) or solve(*arguments))
    result = tieswitch.optimize(with_load(reference_network("135"), 3.9), limits=NO_LIMITS)
    assert result.before.losses_kw is None
    assert result.after.radial
    assert len(tried) == 1


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("ohm", [0.0, 1e-15, 1e-9])
def test_near_zero_impedance_is_the_limit_of_a_small_one(ohm, meshed):
    network = reference_network("33")
    network = network.with_open([]) if meshed else network

    def shortened(ohm):
        short, branches = np.isin(np.arange(37), [0, 8, 9, 20, 34]), network.branches
        r_ohm, x_ohm = np.where(short, ohm, branches.r_ohm), np.where(short, ohm, branches.x_ohm)
        return replace(network, branches=branches.replace(r_ohm=r_ohm, x_ohm=x_ohm))

    nodal = Nodal(shortened(1e-6))
    np.testing.assert_allclose(phasors(tieswitch.power_flow(shortened(ohm))), nodal.ac(), rtol=0, atol=1e-6)


def test_a_loop_with_no_impedance_solves():
    network = random_network(3, ties=0, locked_loop=True)
    scale = np.ones(len(network.branches))
    scale[[0, -1]] = 0
    branches = network.branches.replace(r_ohm=scale * network.branches.r_ohm, x_ohm=scale * network.branches.x_ohm)
    small = replace(network, branches=branches.replace(r_ohm=branches.r_ohm + 1e-6))
    state = tieswitch.power_flow(replace(network, branches=branches))
    np.testing.assert_allclose(phasors(state), Nodal(small).ac(), rtol=0, atol=1e-6)


def any_state(seed):
    """Every feature at random, and switches open at random: loops, dead ends and unsupplied buses."""
    network = with_shunts_and_shift(random_network(seed, **random_features(seed, chance=0.5)))
    ids = network.switches.id
    return network.with_open(ids[np.random.default_rng(seed).random(len(ids)) < 0.15])


def test_any_state_satisfies_the_nodal_equations():
    for seed in range(examples(100)):
        network = any_state(seed)
        state, nodal = tieswitch.power_flow(network), Nodal(network)
        v = nodal.ac()
        np.testing.assert_allclose(np.nan_to_num(phasors(state)), v, rtol=0, atol=1e-7, err_msg=f"seed {seed}")
        assert state.losses_kw == pytest.approx(nodal.losses_kw(v), rel=1e-5, abs=1e-3), seed
        current_a = abs(nodal.currents(v)) / (np.sqrt(3) * network.buses.kv[nodal.pairs])
        np.testing.assert_allclose(state.current_a, current_a.max(axis=1), rtol=1e-5, atol=1e-4, err_msg=f"seed {seed}")


def test_newton_alone_satisfies_the_nodal_equations():
    for seed in range(examples(15)):
        network = any_state(seed)
        circuit, expected = Circuit(network), Nodal(network).ac()
        v, series = circuit.grid.v_source.copy(), np.zeros(len(network.branches), dtype=complex)
        assert newton.solve(circuit, connected_ends(network), circuit.demand[0], v, series), seed
        np.testing.assert_allclose(v, expected, rtol=0, atol=1e-7, err_msg=f"seed {seed}")


def test_many_steps_equal_one_at_a_time():
    network = reference_network("33")
    circuit, factors = Circuit(network), np.array([0.5, 3.62, 1.0])
    flow = ac.solve(circuit, connected_ends(network), factors[:, None, None] * circuit.demand)
    expected = [tieswitch.power_flow(with_load(network, factor)).losses_kw for factor in factors]
    np.testing.assert_allclose(flow.losses_kw, expected, rtol=1e-8)
