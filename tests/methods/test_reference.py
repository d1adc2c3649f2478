"""Every method on the published networks."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, REFERENCES, reference_network
from tests.networks import examples
from tests.powerflow.oracles import by_pandapower
from tieswitch.network.elements import Generators

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")

LARGE = ["10476", "10476-paper"]
SMALL = [name for name in REFERENCES if name not in LARGE]
ROUNDING_KW = 0.0006
PAPER_MST_LS_KW = {"14": 468.33, "33": 139.98, "84": 470.09, "119": 883.51, "135": 286.46, "873-paper": 1000.26}
PAPER_MESHED_KW = {"33": 123.253, "84": 459.824, "119": 818.346, "135": 270.828, "873-paper": 985.793}


def optimized(name, **options):
    return tieswitch.optimize(reference_network(name), **{"limits": NO_LIMITS} | options).after


@pytest.mark.parametrize("name", REFERENCES)
def test_initial_meshed_and_mst_losses(name):
    network, reference = reference_network(name), REFERENCES[name]
    assert tieswitch.power_flow(network).losses_kw == pytest.approx(reference.initial_kw, rel=1e-4)
    assert tieswitch.power_flow(network, open=[]).losses_kw == pytest.approx(reference.meshed_kw, rel=1e-4)
    assert optimized(name, method="mst").losses_kw == pytest.approx(reference.mst_kw, rel=1e-4)


@pytest.mark.parametrize(("name", "most_kw"), [*PAPER_MST_LS_KW.items(), ("10476-paper", 8210)])
def test_mst_ls_is_no_worse_than_the_papers_table_5(name, most_kw):
    after = optimized(name, method="mst-ls")
    assert after.radial and not after.unsupplied
    assert after.losses_kw <= most_kw + ROUNDING_KW


@pytest.mark.parametrize(("name", "most_kw"), PAPER_MESHED_KW.items())
def test_meshed_is_no_worse_than_the_papers_table_3(name, most_kw):
    after = optimized(name, method="meshed")
    assert not after.unsupplied
    assert after.losses_kw <= most_kw + ROUNDING_KW


@pytest.mark.parametrize("name", SMALL)
def test_the_default_reaches_the_best_known_on_ten_seeds(name):
    found_kw = [optimized(name, seed=seed).losses_kw for seed in range(10)]
    assert max(found_kw) <= REFERENCES[name].best_kw + ROUNDING_KW


@pytest.mark.parametrize("name", LARGE)
def test_the_default_is_near_the_best_known_on_10476_nodes(name):
    for seed in range(examples(1)):
        assert optimized(name, seed=seed).losses_kw <= 1.0002 * REFERENCES[name].best_kw


@pytest.mark.parametrize("name", REFERENCES)
def test_quick_is_near_the_best_known(name):
    found_kw = [optimized(name, effort="quick", seed=seed).losses_kw for seed in range(examples(5))]
    assert max(found_kw) <= 1.002 * REFERENCES[name].best_kw


def test_pandapower_confirms_a_state_better_than_the_best_known():
    after = optimized("201")
    assert after.losses_kw < REFERENCES["201"].best_kw - 0.3
    assert after.losses_kw == pytest.approx(by_pandapower(after.network)[1], rel=1e-6)


def perturbed(network, seed, generation):
    """Each load scaled at random and, with `generation`, 60% of the total produced at one load in ten."""
    rng, loads = np.random.default_rng(seed), network.loads
    factor = rng.uniform(0.1, 1.7, len(loads))
    network = replace(network, loads=loads.replace(p_kw=factor * loads.p_kw, q_kvar=factor * loads.q_kvar))
    if not generation:
        return network
    buses = rng.choice(loads.bus, 1 + len(loads) // 10, replace=False)
    share = rng.uniform(0.2, 1, len(buses))
    p_kw = 0.6 * np.abs(loads.p_kw).sum() * share / share.sum()
    return replace(network, generators=Generators(id=range(len(buses)), bus=buses, p_kw=p_kw))


@pytest.mark.parametrize("generation", [False, True])
@pytest.mark.parametrize("name", ["70", "119", "135"])
def test_the_default_equals_thorough_with_other_loads(name, generation):
    for case in range(examples(1)):
        network = perturbed(reference_network(name), case, generation)
        best_kw = tieswitch.optimize(network, limits=NO_LIMITS, effort="thorough", seed=99).after.losses_kw
        found_kw = [tieswitch.optimize(network, limits=NO_LIMITS, seed=seed).after.losses_kw for seed in range(2)]
        assert max(found_kw) <= best_kw * (1 + 1e-7), case


@pytest.mark.parametrize(
    ("options", "losses_kw", "opened"),
    [
        ({"max_operations": 2}, 153.493, "8 33 34 36 37"),
        ({"max_operations": 3}, 153.493, "8 33 34 36 37"),
        ({"max_operations": 4}, 144.537, "7 11 34 36 37"),
        ({"max_operations": 6}, 142.165, "7 9 14 36 37"),
        ({"max_operations": 8}, 139.551, "7 9 14 32 37"),
        ({"limits": tieswitch.Limits(v_min_pu=0.94)}, 139.978, "7 9 14 28 32"),
        ({"lock": ["7", "9"]}, 143.711, "11 28 32 33 34"),
    ],
)
def test_33_buses_as_enumerated(options, losses_kw, opened):
    for seed in range(examples(2)):
        after = optimized("33", seed=seed, **options)
        assert after.open == tuple(opened.split())
        assert after.losses_kw == pytest.approx(losses_kw, abs=ROUNDING_KW)
        assert after.within_limits


def test_no_state_of_33_buses_reaches_095():
    with pytest.warns(tieswitch.TieswitchWarning, match="no state found meets the limits"):
        after = optimized("33", limits=tieswitch.Limits(v_min_pu=0.95))
    assert after.radial and not after.within_limits
    assert after.v_min_pu == pytest.approx(0.9413, abs=5e-5)


def test_a_binding_voltage_limit_on_10476_nodes():
    # Some feeders lie on no loop and are low in every state, so the limit is for those that closing all ties lifts.
    network = reference_network("10476")
    v_min_pu = np.where(tieswitch.power_flow(network, open=[]).v_pu > 0.986, 0.985, np.nan)
    network = replace(network, buses=network.buses.replace(v_min_pu=v_min_pu))
    free = tieswitch.optimize(network, limits=NO_LIMITS, effort="quick").network
    assert not tieswitch.power_flow(free).within_limits
    after = tieswitch.optimize(network).after
    assert after.within_limits
    assert after.losses_kw < 1.001 * REFERENCES["10476"].best_kw
