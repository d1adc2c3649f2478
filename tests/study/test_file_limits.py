"""Source capacity, switch ratings, disconnectors, parked equipment and the price of an operation."""

from dataclasses import replace

import numpy as np
import pandapower
import pytest

import tieswitch
from tests.networks import best_state, enumerate_states, examples, random_features, random_network
from tieswitch.judge.judge import Graded, Judge
from tieswitch.network.elements import Device
from tieswitch.network.model import connected_ends
from tieswitch.problem.excess import excess

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
SOURCE_LIMITS = {
    "max_p_kw": ("source_kw", 1),
    "min_p_kw": ("source_kw", -1),
    "max_q_kvar": ("source_kvar", 1),
    "min_q_kvar": ("source_kvar", -1),
    "max_s_kva": ("source_kva", 1),
}


@pytest.fixture(params=["enumerating", "searching"])
def either_way(request, monkeypatch):
    if request.param == "searching":
        monkeypatch.setattr("tieswitch.methods.search.enumeration.all_states", lambda *_: None)


def with_binding_source_limit(seed, **features):
    """Each source's limit lies between what it delivers now and in the state of least losses, where that is beyond."""
    network = random_network(seed, buses=10, ties=3, **random_features(seed) | features | {"several_sources": True})
    column, (quantity, side) = list(SOURCE_LIMITS.items())[seed % len(SOURCE_LIMITS)]
    states = (tieswitch.power_flow(network), tieswitch.optimize(network).after)
    now, best = (side * getattr(state._flow, quantity)[0] for state in states)
    limit = side * np.where(best > now + 1, (now + best) / 2, np.nan)
    return replace(network, sources=network.sources.replace(**{column: limit}))


def with_rated_switches(seed):
    network = random_network(seed, buses=9, ties=3, **random_features(seed))
    rng, switches = np.random.default_rng(seed), network.switches
    current_a = tieswitch.optimize(network).after.current_a[switches.branch]
    rating_a = np.where(rng.random(len(switches)) < 0.4, 1 + current_a * rng.uniform(0.8, 2, len(switches)), np.nan)
    return replace(network, switches=switches.replace(rating_a=rating_a))


def check_against_enumeration(network, method="search"):
    best, after = best_state(enumerate_states(network)), tieswitch.optimize(network, method=method).after
    assert after.within_limits == (best is not None)
    assert best is None or after.losses_kw == pytest.approx(best.losses_kw, rel=1e-8)


@pytest.mark.parametrize("seed", range(examples(20)))
@pytest.mark.parametrize("limited", [with_binding_source_limit, with_rated_switches])
def test_the_search_equals_enumeration(limited, seed, either_way):
    check_against_enumeration(limited(seed))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["exact", "mip"])
def test_so_do_the_methods_that_prove(method, seed):
    network = with_binding_source_limit(seed)
    check_against_enumeration(network, method)
    check_against_enumeration(with_rated_switches(seed), method)


@pytest.mark.parametrize("seed", range(examples(15)))
def test_grading_by_zones_agrees_with_a_whole_flow_on_sources(seed):
    network = with_binding_source_limit(seed, ratings=False, voltage_limits=False, unsupplied_start=False)
    problem = tieswitch.optimize(network)._problem
    graded = Graded(Judge(problem, problem.bounds, spare_links=1), connected_ends(network))
    for each in enumerate_states(network):
        ends = connected_ends(each.state.network)
        changed = np.flatnonzero(ends != graded.arrays.ends)
        graded.apply(changed, ends[changed])
        whole = sum(over.sum() for over in excess(problem.flow(ends), problem.bounds))
        assert graded.excess == pytest.approx(whole, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_source_power_and_switch_loading_are_pandapowers(seed):
    network = random_network(seed, several_sources=True, charging=True, transformers=bool(seed % 2), generation=True)
    at_source = network.loads.replace(bus=[network.sources.bus[0], *network.loads.bus[1:]])
    network = replace(network, loads=at_source, switches=network.switches.replace(rating_a=100.0))
    flow, net = tieswitch.power_flow(network)._flow, tieswitch.to_pandapower(network)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    assert flow.source_kw[0] == pytest.approx(1e3 * net.res_ext_grid.p_mw.to_numpy(), abs=1e-4)
    assert flow.source_kvar[0] == pytest.approx(1e3 * net.res_ext_grid.q_mvar.to_numpy(), abs=1e-4)
    if not seed % 2:
        # res_switch gives the larger of a line's two currents, and not the one at the switch.
        at_from = net.switch.bus.to_numpy() == net.line.from_bus[net.switch.element].to_numpy()
        lines = net.res_line.loc[net.switch.element].fillna(0)
        current_a = 1e3 * np.where(at_from, lines.i_from_ka, lines.i_to_ka)
        assert flow.switch_loading_percent[0] == pytest.approx(current_a, abs=1e-5)


def test_a_source_limit_that_is_exceeded_now_is_a_placeholder():
    plain = tieswitch.example("baran-wu-33")
    network = replace(plain, sources=plain.sources.replace(max_p_kw=1000.0, min_p_kw=3900.0))
    for profiles in (None, {"hours": [1, 1], "load_scale": [0.2, 1.0]}):
        result = tieswitch.optimize(network, profiles=profiles)
        assert result.after.open == tieswitch.optimize(plain, profiles=profiles).after.open
        assert result.before.within_limits and result.after.within_limits
        assert not any("source" in each for each in result.after.checked)
        assert sum("placeholder" in each for each in result.warnings) == 1
    with pytest.warns(tieswitch.TieswitchWarning, match="placeholder"):
        assert tieswitch.power_flow(network, open=[7, 9, 14, 32, 37]).within_limits


def test_a_source_limit_holds_at_every_step_of_many():
    plain = tieswitch.example("civanlar-14")
    profiles = {"hours": np.ones(200), "load_scale": np.random.default_rng(0).uniform(0.3, 1, 200)}
    free = tieswitch.optimize(plain, profiles=profiles)
    now, best = (state._flow.source_kw[0] for state in (free.before, free.after))
    network = replace(plain, sources=plain.sources.replace(max_p_kw=np.maximum(now + 1, (now + best) / 2)))
    after = tieswitch.optimize(network, profiles=profiles).after
    assert after.open != free.after.open or len(plain.sources) == 1
    assert after.within_limits
    assert (after._flow.source_kw[0] <= network.sources.max_p_kw).all()


def test_violations_name_the_switch_and_no_limits_drops_them():
    plain = tieswitch.example("baran-wu-33")
    network = replace(plain, switches=plain.switches.replace(rating_a=np.where(plain.switches.id == "2", 100, np.nan)))
    state = tieswitch.power_flow(network)
    assert state.violations == (tieswitch.Violation("switch_overload", "2", pytest.approx(state.current_a[1]), 100),)
    assert state.max_loading_percent == pytest.approx(state.current_a[1])
    assert "switch loading at most 100%" in state.checked
    assert tieswitch.power_flow(network, limits=tieswitch.Limits(max_loading_percent=200)).within_limits
    assert tieswitch.power_flow(network, limits=tieswitch.Limits(from_file=False)).checked == ()


def test_a_disconnector_stays_unless_unlocked_and_its_cost_is_told():
    plain = tieswitch.example("baran-wu-33")
    device = np.where(np.isin(plain.switches.id, ["7", "1"]), Device.DISCONNECTOR, Device.LOAD_SWITCH)
    network = replace(plain, switches=plain.switches.replace(device=device))
    result, free = tieswitch.optimize(network), tieswitch.optimize(network, unlock=7)
    assert result.after.open == tieswitch.optimize(plain, lock=7).after.open
    assert "7" in free.after.open
    gain_kw = result.after.losses_kw - free.after.losses_kw
    assert any(f"Operating 7 would save about {gain_kw:.3f} kW" in each for each in result.advice)
    assert not any("Disconnector" in each for each in (*free.advice, *tieswitch.optimize(network, lock=7).advice))


def test_a_dead_part_is_supplied_only_for_the_sake_of_load():
    plain = tieswitch.example("baran-wu-33").with_open([16, 17, 33, 34, 35, 36, 37])  # buses 17 and 18 are dead

    def unloaded(*ids):
        kept = ~np.isin(plain.buses.id[plain.loads.bus], ids)
        loads = plain.loads.replace(p_kw=plain.loads.p_kw * kept, q_kvar=plain.loads.q_kvar * kept)
        return replace(plain, loads=loads)

    assert tieswitch.optimize(plain).after.unsupplied == ()
    assert tieswitch.optimize(unloaded("17", "18")).after.unsupplied == ("17", "18")
    assert tieswitch.optimize(unloaded("18"), lock=36).after.unsupplied == ("18",)
    assert tieswitch.optimize(unloaded("17"), lock=36).after.unsupplied == ()  # it is the only way to bus 18
    assert tieswitch.optimize(unloaded("18"), unlock=17).after.unsupplied == ()
    assert any("18 is dead and has no load" in each for each in tieswitch.optimize(unloaded("18")).warnings)


@pytest.mark.parametrize("seed", range(examples(25)))
def test_min_saving_equals_enumeration(seed, either_way):
    check_min_saving(seed, "search")


@pytest.mark.parametrize("seed", range(4))
def test_min_saving_by_mip(seed):
    result, cost_kw = check_min_saving(seed, "mip")
    assert result.proof is None or result.proof.lower_bound_kw <= cost_kw * (1 + 1e-9)


def check_min_saving(seed, method):
    network = random_network(
        seed, buses=11, ties=3, **random_features(seed) | {"ratings": False, "voltage_limits": False}
    )
    states = enumerate_states(network)
    price_kw = min(each.losses_kw for each in states) * np.random.default_rng(seed).choice([0.003, 0.02, 0.1])
    result = tieswitch.optimize(network, min_saving_kw=price_kw, method=method)
    cost_kw = result.after.losses_kw + price_kw * result.operations
    assert cost_kw == pytest.approx(min(each.losses_kw + price_kw * each.operations for each in states), rel=1e-8)
    return result, cost_kw


def test_min_saving_picks_the_best_point_of_the_tradeoff():
    network = tieswitch.generate(600, seed=3)
    points = tieswitch.tradeoff(network)
    for price_kw in (0.05, 0.5, 5):
        result = tieswitch.optimize(network, min_saving_kw=price_kw)
        least_kw = min(point.losses_kw + price_kw * point.operations for point in points)
        assert result.after.losses_kw + price_kw * result.operations <= least_kw * (1 + 1e-6)


@pytest.mark.parametrize("options", [{"min_saving_kw": -1}, {"min_saving_kw": np.nan}, {"unmet": "best"}])
def test_bad_options_are_refused(options):
    with pytest.raises(tieswitch.InputError, match=next(iter(options))):
        tieswitch.optimize(tieswitch.example("civanlar-14"), **options)


def test_methods_that_cannot_price_operations_refuse():
    with pytest.raises(tieswitch.InputError, match="use search or mip"):
        tieswitch.optimize(tieswitch.example("civanlar-14"), method="exact", min_saving_kw=1)
