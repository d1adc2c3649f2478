"""Networks too large to enumerate, with limits at the edge of the possible, locks, budgets and profiles together.

The repair of limits does most of its work only at these sizes. TIESWITCH_EXAMPLES=125 runs 5,000 cases.
"""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.data import outside_case
from tests.networks import FEATURES, closed_branches, examples, loop_count, random_features, random_network
from tieswitch.network.elements import Kind

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def case(seed):
    """A network, and options whose limits lie just either side of what its state of least losses reaches."""
    rng = np.random.default_rng([seed, 2])
    buses = int(np.exp(rng.uniform(np.log(50), np.log(400))))
    if seed % 3:
        features = random_features(seed, [each for each in FEATURES if each != "voltage_limits"])
        network = random_network(seed, buses=buses, ties=int(rng.integers(3, 4 + buses // 10)), **features)
        branches = network.branches  # transformers grow with the load that they carry
        scale = np.where(branches.kind == Kind.TRANSFORMER, 10 / buses, 1)
        network = replace(
            network, branches=branches.replace(r_ohm=branches.r_ohm * scale, x_ohm=branches.x_ohm * scale)
        )
    else:
        network = tieswitch.generate(buses, seed=seed)
    options = {"seed": seed, "effort": "quick"}
    options["lock"] = rng.choice(network.switches.id, rng.choice([0, 1, 5, buses // 3]), replace=False).tolist()
    # Limits that cannot be met use up all the work allowed, which grows with the effort and with the steps.
    if (kind := rng.random()) < 0.1:
        options["effort"] = "normal"
    elif kind < 0.4:
        steps = rng.choice([2, 3, 60], p=[0.6, 0.3, 0.1])
        options["profiles"] = {"hours": np.ones(steps), "load_scale": rng.uniform(0.3, 1.1, steps)}
    free = tieswitch.optimize(network, **options | {"effort": "quick"}, limits=tieswitch.Limits(from_file=False))

    def edge(value, width):
        return value + width * rng.uniform(-0.3, 1) if value and rng.random() < 0.6 else None

    after = free.after
    v_min_pu, v_max_pu = edge(after.v_min_pu, 0.1 * (1.001 - after.v_min_pu)), edge(after.v_max_pu, -0.0005)
    loading = edge(after.max_loading_percent, -0.08 * (after.max_loading_percent or 0))
    if v_min_pu and v_max_pu and v_min_pu > v_max_pu:
        v_max_pu = None
    options["limits"] = tieswitch.Limits(v_min_pu=v_min_pu, v_max_pu=v_max_pu, max_loading_percent=loading)
    if rng.random() < 0.3:
        delivered_kw = tieswitch.power_flow(network)._flow.source_kw[0]
        network = replace(network, sources=network.sources.replace(max_p_kw=delivered_kw + rng.uniform(0, 200)))
    if rng.random() < 0.4:
        switching = free._problem.switching
        options["max_operations"] = switching.operations(switching.nearest_ties) + int(rng.integers(0, 9))
    options["min_saving_kw"] = rng.choice([0, 0, 0.002]) * after.losses_kw
    options["unmet"] = rng.choice(["closest", "closest", "no-worse"])
    return network, options, free


@pytest.mark.parametrize("seed", range(examples(40)))
def test_the_answer_is_sound(seed):
    network, options, free = case(seed)
    result = tieswitch.optimize(network, **options)
    before, after = result.before, result.after

    assert after.unsupplied == free.after.unsupplied
    assert loop_count(network, closed_branches(result.network)) == loop_count(network, closed_branches(free.network))
    assert not set(options["lock"]) & {*result.to_close, *result.to_open}
    assert result.operations <= options.get("max_operations", np.inf)
    if before.within_limits and before.loops == after.loops and before.unsupplied == after.unsupplied:
        assert after.within_limits
        assert result.saving_kw >= options["min_saving_kw"] * result.operations - 1e-9
    if "profiles" not in options:
        again = tieswitch.power_flow(network, open=after.open, limits=options["limits"])
        assert (again.losses_kw, again.within_limits) == (pytest.approx(after.losses_kw), after.within_limits)
    assert after.within_limits or any("stands in the way" in each for each in result.advice)

    opened = set(network.open)
    for action in result.to_dict()["actions"]:
        opened = (opened - {action["close"]}) | ({action["open"]} - {None})
    assert opened == set(after.open)


def test_a_limit_just_beyond_reach_on_one_of_the_papers_systems():
    network = tieswitch.read(outside_case("bus_83_11.pos"))
    after = tieswitch.optimize(network, limits=tieswitch.Limits(v_min_pu=0.955)).after
    assert not after.within_limits
    assert after.v_min_pu > 0.953
