"""Optimising over time, against enumeration, single flows and pandapower."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import examples, radial_open_sets, random_features, random_network
from tieswitch.timeseries.compression import compress

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def random_profiles(network, seed, steps):
    """Daily waves with their own phase and noise for each load, and sunshine for each generator."""
    rng, hour = np.random.default_rng(seed), np.arange(steps)[:, None] * 24 / 17
    loads, generators = network.loads, network.generators
    wave = np.sin(2 * np.pi * hour / 24 + rng.uniform(0, 4, len(loads)))
    factor = (0.65 + 0.3 * wave) * rng.lognormal(0, 0.15, (steps, len(loads)))
    table = {
        "hours": rng.uniform(0.5, 3, steps),
        "load_p_kw": factor * loads.p_kw,
        "load_q_kvar": factor * loads.q_kvar,
    }
    if len(generators):
        sun = np.sin(2 * np.pi * hour / 24).clip(0) * rng.uniform(0.3, 1, (steps, len(generators)))
        table |= {"gen_p_kw": sun * generators.p_kw, "gen_q_kvar": sun * generators.q_kvar}
    return table


def at_step(network, table, step):
    loads = network.loads.replace(p_kw=table["load_p_kw"][step], q_kvar=table["load_q_kvar"][step])
    generators = network.generators
    if len(generators):
        generators = generators.replace(p_kw=table["gen_p_kw"][step], q_kvar=table["gen_q_kvar"][step])
    return replace(network, loads=loads, generators=generators)


def as_it_stands(network, profiles):
    """A state over all steps: with every switch locked there is nothing to search."""
    return tieswitch.optimize(network, profiles=profiles, lock=network.switches.id).before


@pytest.mark.parametrize("seed", range(examples(6)))
def test_every_step_is_a_power_flow_of_its_own(seed, monkeypatch):
    monkeypatch.setattr("tieswitch.timeseries.historian._BUS_STEPS_AT_ONCE", 70)
    if seed % 3 == 0:  # one step after another, as for generators that hold a voltage
        monkeypatch.setattr("tieswitch.timeseries.lanes._MOST_BUSES", 0)
    network = random_network(
        seed, ratings=True, voltage_limits=True, generation=True, zip_loads=seed % 2, charging=True
    )
    table = random_profiles(network, seed, 60)
    state = tieswitch.optimize(network, profiles=table).after
    flows = [tieswitch.power_flow(at_step(state.network, table, step)) for step in range(60)]
    for name in ("losses_kw", "v_min_pu", "v_max_pu", "max_loading_percent"):
        assert getattr(state.steps, name) == pytest.approx([getattr(flow, name) for flow in flows])
    energy_kwh = table["hours"] @ [flow.losses_kw for flow in flows]
    assert state.energy_loss_mwh == pytest.approx(energy_kwh / 1000)
    assert state.losses_kw == pytest.approx(energy_kwh / table["hours"].sum())
    at = dict(zip(state.steps.time, flows, strict=True))
    assert at[state.v_min_time].v_min_pu == pytest.approx(min(flow.v_min_pu for flow in flows))
    assert at[state.v_max_time].v_max_pu == pytest.approx(state.v_max_pu)
    assert at[state.max_loading_time].max_loading_percent == pytest.approx(state.steps.max_loading_percent.max())
    assert at[state.peak_time].current_a == pytest.approx(state.current_a)
    violated = {(each.kind, each.element) for flow in flows for each in flow.violations}
    assert {(each.kind, each.element) for each in state.violations} == violated
    for each in state.violations:
        assert any(each.value == pytest.approx(other.value) for other in at[each.time].violations)


@pytest.mark.parametrize("steps", [4, 400])
@pytest.mark.parametrize("seed", range(examples(16)))
def test_small_networks_equal_enumeration(seed, steps):
    network = random_network(seed, **random_features(seed))
    profiles = tieswitch.read_profiles(random_profiles(network, seed, steps), network)
    states = [as_it_stands(network.with_open(each), profiles) for each in radial_open_sets(network)]
    after = tieswitch.optimize(network, profiles=profiles).after
    allowed = [state.energy_loss_mwh for state in states if state.within_limits]
    assert after.within_limits == bool(allowed)
    if allowed:
        assert after.energy_loss_mwh == pytest.approx(min(allowed), rel=1e-6)


def test_a_limit_holds_at_a_step_that_counts_for_no_energy():
    """One short spike at a far end is no extreme of the state before, so only checking the answer finds it."""
    network = tieswitch.example("baran-wu-33")
    scale = np.full(500, 0.5)
    scale[100] = 0.9
    table = {"hours": np.ones(500), "load_scale": scale, "load_32_scale": np.where(np.arange(500) == 300, 3.0, scale)}
    free = tieswitch.optimize(network, profiles=table, limits=tieswitch.Limits(from_file=False))
    limits = tieswitch.Limits(v_min_pu=free.after.v_min_pu + 0.001)
    held = tieswitch.optimize(network, profiles=table, limits=limits)
    assert free.before.v_min_time != free.after.v_min_time
    assert held.after.steps.v_min_pu.min() >= limits.v_min_pu
    assert held.after.energy_loss_mwh > free.after.energy_loss_mwh


def test_made_up_steps_have_no_limits():
    """The heaviest group is constant, yet gets a share of the variation, so one step made from it is heavier."""
    network, rng = tieswitch.example("baran-wu-33"), np.random.default_rng(0)
    table = {"hours": np.ones(400), "load_scale": np.r_[np.ones(100), rng.uniform(0.2, 0.8, 300)]}
    result = tieswitch.optimize(network, profiles=table, limits=tieswitch.Limits(v_min_pu=0.93781))
    assert result._problem.flow_if_any(result._ties).v_pu.min() < 0.93781
    assert result.after.open == ("7", "9", "14", "32", "37")


def test_compression_keeps_the_second_moments():
    rng = np.random.default_rng(0)
    series, weight = rng.lognormal(size=(3000, 12)) @ rng.random((12, 40)), rng.dirichlet(np.ones(3000))
    rows, share = compress(series, weight, rng.uniform(1, 5, 40), 16)
    assert len(rows) == 32
    assert share @ rows == pytest.approx(weight @ series)
    assert rows.T @ (share[:, None] * rows) == pytest.approx(series.T @ (weight[:, None] * series))


@pytest.mark.parametrize("hours", [np.ones(200), np.r_[1e6, np.full(199, 1e-3)]])
def test_constant_profiles_give_the_snapshots_answer(hours):
    network = tieswitch.example("baran-wu-33")
    result = tieswitch.optimize(network, profiles={"hours": hours, "load_scale": 1.0}, price=80)
    assert result.after.open == ("7", "9", "14", "32", "37")
    assert result.saving_money == pytest.approx(80 * (202.677 - 139.551) * hours.sum() / 1000, rel=1e-4)


def test_actions_have_the_losses_of_all_steps():
    network = tieswitch.example("baran-wu-33")
    profiles = tieswitch.read_profiles(random_profiles(network, 0, 300), network)
    result = pickle.loads(pickle.dumps(tieswitch.optimize(network, profiles=profiles)))
    opened = set(network.open)
    assert len(result.actions) > 2
    for action in result.actions:
        opened ^= {action.close, action.open}
        assert action.losses_kw == pytest.approx(as_it_stands(network.with_open(opened), profiles).losses_kw, rel=1e-12)
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert written["before"]["energy_loss_mwh"] - written["after"]["energy_loss_mwh"] == written["saving_mwh"]


def test_a_step_that_the_present_state_cannot_carry():
    network, scale = tieswitch.example("baran-wu-33"), np.full(100, 0.5)
    scale[40] = 4
    table = {"hours": np.ones(100), "load_scale": scale}
    result = tieswitch.optimize(network, profiles=table, limits=tieswitch.Limits(from_file=False))
    assert result.to_dict()["before"]["energy_loss_mwh"] is None
    assert result.after.peak_time == result.after.steps.time[40]
    scale[40] = 40
    with pytest.raises(tieswitch.ConvergenceError, match=f"at {result.after.peak_time}, .* units"):
        tieswitch.optimize(network, profiles=table, effort="quick")


def test_exact_says_that_its_proof_is_for_the_compressed_model():
    network = tieswitch.example("baran-wu-33")
    table = random_profiles(network, 1, 300)
    result = tieswitch.optimize(network, profiles=table, method="exact")
    assert result.proof.status == "optimal"
    assert "compressed" in result.proof.statement
    assert result.proof.lower_bound_kw <= result.after.losses_kw
    assert result.after.losses_kw <= tieswitch.optimize(network, profiles=table).after.losses_kw * (1 + 1e-9)


def test_the_start_stays_if_the_compressed_steps_mislead(monkeypatch):
    network = tieswitch.example("baran-wu-33").with_open([7, 9, 14, 32, 37])
    table = {"hours": np.ones(100), "load_scale": 1.0, "load_18_scale": np.r_[8, np.ones(99)]}
    monkeypatch.setattr("tieswitch.study.run_over_time.compress", lambda series, *_: (series[:1], np.ones(1)))
    result = tieswitch.optimize(network, profiles=table, method="exact", limits=tieswitch.Limits(from_file=False))
    assert (result.operations, result.proof.status) == (0, "gap")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mst", "profiles": {"hours": [1], "load_scale": [1]}}, "with profiles, use search or exact"),
        ({"price": 50}, "price needs profiles"),
        ({"price": -1, "profiles": {"hours": [1], "load_scale": [1]}}, "price must be"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(tieswitch.InputError, match=message):
        tieswitch.optimize(tieswitch.example("baran-wu-33"), **options)


def test_pandapower_confirms_steps_of_a_simbench_year():
    import pandapower
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    network, values = tieswitch.from_pandapower(net), simbench.get_absolute_values(net, True)
    profiles = tieswitch.read_profiles("embedded", network)
    result = tieswitch.optimize(network, profiles=profiles)
    steps = result.after.steps
    assert (len(steps.time), steps.hours.sum(), result.after.within_limits) == (35_136, 8784, True)
    result.apply_to(net)

    def set_step(step):
        for (table, column), frame in values.items():
            if frame.size:
                net[table].loc[frame.columns, column] = frame.iloc[step]

    for step in [steps.losses_kw.argmax(), *range(0, 35_136, 5003)]:
        set_step(step)
        pandapower.runpp(net, tolerance_mva=1e-10, numba=False)
        losses_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        assert steps.losses_kw[step] == pytest.approx(losses_kw, rel=1e-6)
        assert steps.v_max_pu[step] == pytest.approx(net.res_bus.vm_pu.max(), abs=1e-7)
    set_step(values["load", "p_mw"].sum(axis=1).argmax())
    for_the_peak = tieswitch.optimize(tieswitch.from_pandapower(net)).after.open
    assert result.after.energy_loss_mwh < as_it_stands(network.with_open(for_the_peak), profiles).energy_loss_mwh
