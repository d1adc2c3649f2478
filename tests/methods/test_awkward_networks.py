"""Networks and limits that switching can mend only in part, or not at all."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, reference_network
from tests.networks import best_state, enumerate_states, random_network
from tieswitch.network.elements import Branches, Buses, Generators, Loads, Sources, Switches

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

METHODS = ["search", "mst", "mst-ls", "distop", "meshed"]
BEST_33 = ("7", "9", "14", "32", "37")


def lines(pairs, load_kw, *, opened=(), ohm=1.0, **more):
    """A 10 kV network fed at bus 0, with a switch on each line."""
    rows, buses = range(len(pairs)), range(len(load_kw))
    from_bus, to_bus = zip(*pairs, strict=True) if pairs else ((), ())
    return tieswitch.Network(
        buses=Buses(id=buses, kv=10.0),
        branches=Branches(id=rows, from_bus=from_bus, to_bus=to_bus, r_ohm=ohm, x_ohm=ohm),
        sources=Sources(id=["grid"], bus=0),
        switches=Switches(id=rows, branch=rows, closed=[row not in opened for row in rows]),
        loads=Loads(id=buses, bus=buses, p_kw=load_kw),
        **more,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("network", [lines([], [5]), lines([(0, 1), (1, 2)], [0, 100, 100])], ids=["one bus", "path"])
def test_no_loop_leaves_nothing_to_do(network, method):
    result = tieswitch.optimize(network, method=method)
    assert (result.operations, result.actions, result.saving_kw) == (0, (), 0)


@pytest.mark.parametrize("method", METHODS)
def test_no_load(method):
    after = tieswitch.optimize(lines([(0, 1), (1, 2), (2, 0)], [0, 0, 0], opened=[1]), method=method).after
    assert (after.losses_kw, after.unsupplied) == (0, ())


@pytest.mark.parametrize("method", METHODS[:-1])
def test_a_meshed_start_is_made_radial(method):
    network = reference_network("33")
    result = tieswitch.optimize(network.with_open([]), method=method)
    assert (result.before.loops, result.after.loops, result.operations) == (5, 0, 5)
    assert result.after.open == tieswitch.optimize(network, method=method).after.open


def test_a_budget_too_small_to_make_the_network_radial_is_refused():
    with pytest.raises(tieswitch.InputError, match="it takes 5"):
        tieswitch.optimize(reference_network("33").with_open([]), max_operations=4)


@pytest.mark.parametrize("method", METHODS[:-1])
def test_a_locked_loop_stays_and_is_reported(method):
    loop = ["9", "10", "11", "12", "13", "14", "34"]
    result = tieswitch.optimize(reference_network("33").with_open([33, 35, 36, 37]), method=method, lock=loop)
    assert (result.after.loops, result.after.unsupplied) == (1, ())
    assert not set(loop) & set(result.after.open)
    assert any("a loop stays" in warning and "34" in warning for warning in result.warnings)
    assert result.saving_kw > 20


@pytest.mark.parametrize("method", METHODS)
def test_buses_that_nothing_can_supply_are_reported_and_the_rest_is_optimised(method):
    pairs = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 3)]
    network = lines(pairs, [0, 100, 900, 50, 50, 50], opened=[2, 3])
    result = tieswitch.optimize(network, method=method, lock=["3"])
    assert result.after.unsupplied == ("3", "4", "5")
    assert result.to_close == ("2",) and set(result.to_open) <= {"1"}
    assert any("no switching can supply bus 3, 4, 5" in warning for warning in result.warnings)


def test_of_equal_losses_the_state_of_fewer_operations_wins():
    # Buses 2 and 3 have no load, so lines 1, 2 and 3 are equally good places to open.
    pairs, load_kw = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], [0, 500, 0, 0, 500]
    for line in (1, 2, 3):
        for effort in ("quick", "normal"):
            assert tieswitch.optimize(lines(pairs, load_kw, opened=[line]), effort=effort).operations == 0


def test_unloaded_stretches_of_a_larger_network_cost_no_operations():
    network = reference_network("135")
    result = tieswitch.optimize(network, limits=NO_LIMITS)
    for seed in range(3):
        assert tieswitch.optimize(result.network, limits=NO_LIMITS, seed=seed).operations == 0
    for action in result.actions:
        undone = tieswitch.power_flow(network, open=set(result.after.open) - {action.open} | {action.close})
        assert undone.unsupplied or undone.losses_kw > result.after.losses_kw * (1 + 1e-9)


def with_load(network, factor):
    loads = network.loads
    return replace(network, loads=loads.replace(p_kw=factor * loads.p_kw, q_kvar=factor * loads.q_kvar))


@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_a_start_with_no_solution_is_still_optimised(effort):
    result = tieswitch.optimize(with_load(reference_network("33"), 4), limits=NO_LIMITS, effort=effort)
    assert result.before.losses_kw is None and result.saving_kw is None
    assert result.after.radial and result.after.losses_kw == tieswitch.power_flow(result.network).losses_kw
    assert any("does not converge" in warning for warning in result.warnings)
    assert result.actions[-1].losses_kw == pytest.approx(result.after.losses_kw)


@pytest.mark.parametrize("method", METHODS)
def test_a_load_that_no_state_carries_suggests_checking_units(method):
    with pytest.raises(tieswitch.ConvergenceError, match="units"):
        tieswitch.optimize(with_load(reference_network("14"), 1000), method=method, effort="quick")


def rated(network, row, rating_a):
    ratings = np.where(np.arange(len(network.branches)) == row, rating_a, np.nan)
    return replace(network, branches=network.branches.replace(rating_from_a=ratings))


@pytest.mark.parametrize("rating_a", [100, 205])
def test_an_overload_at_the_feeder_head_does_not_stop_the_rest(rating_a):
    network = rated(reference_network("33"), 0, rating_a)
    free = tieswitch.optimize(network).after
    assert (free.open, [each.element for each in free.violations]) == (BEST_33, ["1"])

    v_min_pu = np.full(33, 0.94)
    bound = tieswitch.optimize(replace(network, buses=network.buses.replace(v_min_pu=v_min_pu, v_max_pu=1.1))).after
    assert (bound.open, [each.element for each in bound.violations]) == (("7", "9", "14", "28", "32"), ["1"])


def test_a_source_outside_its_limits_does_not_stop_the_rest():
    after = tieswitch.optimize(reference_network("33"), limits=tieswitch.Limits(v_max_pu=0.999, from_file=False)).after
    assert (after.open, [each.element for each in after.violations]) == (BEST_33, ["1"])


def test_a_sliver_of_a_violation_that_stays_is_not_bought_with_losses():
    # Bus 2 is too high in every state. Feeding the ring the long way round would lower the busbar a little.
    pairs = [(0, 1), (1, 2), (1, 2), (1, 3), (3, 4), (4, 5), (5, 1)]
    solar = Generators(id=["solar"], bus=2, p_kw=4000)
    network = lines(pairs, [0, 0, 0, 800, 800, 800], opened=[2, 4], ohm=[0.2, 2, 2, 1, 1, 1, 1], generators=solar)
    limits = tieswitch.Limits(v_max_pu=1.05)
    states = enumerate_states(network, limits=limits)
    least_violating = min(states, key=lambda each: each.state.v_max_pu)
    after = tieswitch.optimize(network, limits=limits).after
    assert after.losses_kw == pytest.approx(min(each.losses_kw for each in states))
    assert after.losses_kw < 0.9 * least_violating.losses_kw
    assert after.v_max_pu < least_violating.state.v_max_pu + 0.001


def test_the_papers_methods_report_violations_and_do_not_enforce_them():
    network, limits = reference_network("135"), tieswitch.Limits(v_min_pu=0.97)
    result = tieswitch.optimize(network, method="mst", limits=limits)
    assert result.after.open == tieswitch.optimize(network, method="mst", limits=NO_LIMITS).after.open
    assert result.after.violations and any("does not enforce" in warning for warning in result.warnings)


def test_annealing_tile_by_tile_does_as_well(monkeypatch):
    monkeypatch.setattr("tieswitch.quadratic.tree._TILE_TIES", 5)
    after = tieswitch.optimize(reference_network("135"), limits=NO_LIMITS).after
    assert after.losses_kw == pytest.approx(280.193, abs=1e-3)


def test_generators_that_hold_a_voltage():
    for seed in range(4):
        holding = Generators(id=["g"], bus=6, p_kw=400, v_set_pu=0.995)
        network = replace(random_network(seed, buses=9, ties=2), generators=holding)
        best = best_state(enumerate_states(network))
        assert tieswitch.optimize(network).after.losses_kw == pytest.approx(best.losses_kw, rel=1e-8)
        for method in ("mst", "mst-ls", "distop"):
            assert tieswitch.optimize(network, method=method).after.losses_kw >= best.losses_kw * (1 - 1e-8)
