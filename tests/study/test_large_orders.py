"""Orders on networks with large zones: pinned busbars and pieces in threads, against a whole flow for every state."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, examples, random_features, random_network
from tieswitch.network.elements import Kind
from tieswitch.ordering import busbar, checking
from tieswitch.ordering.meters import WholeMeter
from tieswitch.ordering.steps import Route

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
ONE_SOURCE = tuple(name for name in FEATURES if name not in ("several_sources", "unsupplied_start"))


def with_supply_above(network, count):
    """The source moves to a new bus, which feeds its old one through `count` transformers with no switches."""
    buses, branches, old = network.buses, network.branches, network.sources.bus[0]

    def extended(table, **columns):
        rows = np.append(np.arange(len(table)), np.zeros(len(columns["id"]), dtype=int))
        old_columns = {name: getattr(table, name)[rows] for name in table.__annotations__}
        new = {name: [*getattr(table, name), *values] for name, values in columns.items()}
        return type(table)(**old_columns | new)

    supply = {"from_bus": len(buses), "to_bus": old, "r_ohm": 0.05, "x_ohm": 0.6, "kind": Kind.TRANSFORMER, "ratio": 1}
    columns = {name: [value] * count for name, value in supply.items()}
    return replace(
        network,
        buses=extended(buses, id=["grid"], kv=[buses.kv[old]]),
        sources=network.sources.replace(bus=[len(buses)]),
        branches=extended(branches, id=[f"supply {each}" for each in range(count)], **columns),
    )


def assert_as_by_whole_flows(result):
    problem = result._problem
    steps = Route(problem, result._ties).steps(mind_loops=False)
    for fast, slow in zip(
        checking.check(problem, steps), checking.check(problem, steps, WholeMeter(problem)), strict=True
    ):
        assert fast.loop_is_unsafe == slow.loop_is_unsafe
        for one, other in ((fast.loop, slow.loop), (fast.after, slow.after)):
            assert one.within_limits == other.within_limits
            assert one.losses_kw == pytest.approx(other.losses_kw, rel=1e-7, nan_ok=True)
            assert one.loading_percent == pytest.approx(other.loading_percent, rel=1e-3, nan_ok=True)
        assert fast.loop.current_a == pytest.approx(slow.loop.current_a, rel=1e-5, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("seed", range(examples(30)))
def test_a_pinned_busbar_gives_the_figures_of_whole_flows(seed, monkeypatch):
    monkeypatch.setattr(busbar, "LEAST_BUSES", 0)
    monkeypatch.setattr(busbar, "LEAST_FEEDERS", 1)
    network = random_network(seed, buses=40, ties=7, **random_features(seed, ONE_SOURCE))
    network = with_supply_above(network, 1 + seed % 2)
    best = tieswitch.optimize(network, limits=tieswitch.Limits(from_file=False)).after
    limits = tieswitch.Limits(v_min_pu=best.v_min_pu - 1e-5) if seed % 3 else tieswitch.Limits()
    result = tieswitch.optimize(network, limits=limits)
    assert busbar.common_busbar(result._problem)
    assert_as_by_whole_flows(result)


def test_pieces_in_threads_give_the_same_order(monkeypatch):
    monkeypatch.setattr(checking, "_LARGE_ZONE", 0)
    network = tieswitch.generate(3000)
    one, three = (tieswitch.optimize(network, effort="quick", workers=workers) for workers in (1, 3))
    assert len(one.actions) > 3 * checking._STEPS_PER_PIECE
    assert one.actions == three.actions
    assert_as_by_whole_flows(three)
