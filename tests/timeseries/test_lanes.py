"""Many steps side by side, against the ordinary sweep one step at a time."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import FEATURES, examples, random_features, random_network
from tieswitch.network.bounds import bounds_of
from tieswitch.network.model import connected_ends
from tieswitch.powerflow.engine import engine_for
from tieswitch.timeseries.historian import Historian

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def historians(seed, steps, workers=1):
    rng, network = (
        np.random.default_rng(seed),
        random_network(seed, buses=15, ties=3, **random_features(seed, FEATURES, 0.5)),
    )
    network = replace(
        network,
        switches=network.switches.replace(rating_a=rng.choice([np.nan, 90], len(network.switches))),
        sources=network.sources.replace(max_p_kw=2500, min_q_kvar=500),
    )
    columns = {
        "hours": rng.uniform(0.5, 1, steps),
        "load_scale": rng.uniform(0.2, 1.3, steps),
        "gen_scale": rng.random(steps),
    }
    arguments = (
        engine_for(network),
        bounds_of(network, tieswitch.Limits(max_feeder_current_a=80)),
        tieswitch.read_profiles(columns, network),
    )
    fast, slow = Historian(*arguments, workers), Historian(*arguments)
    slow._lanes = None
    return fast, slow, connected_ends(network)


@pytest.mark.parametrize("seed", range(examples(20)))
def test_every_figure_is_the_ordinary_sweeps(seed):
    fast, slow, ends = historians(seed, (9, 70, 3200)[seed % 3])
    assert fast._lanes.solve(ends) is not None
    ours, theirs = fast.history(ends), slow.history(ends)
    for name in ("losses_kw", "v_min_pu", "v_max_pu", "max_loading_percent"):
        np.testing.assert_allclose(getattr(ours.steps, name), getattr(theirs.steps, name), rtol=1e-6, err_msg=name)
    for kind, worst in theirs.worst.items():
        # The charging current of a line that is open at one end is taken at the peak step.
        np.testing.assert_allclose(
            ours.worst[kind].value, worst.value, rtol=1e-6, atol=1e-6 if "voltage" in kind else 0.5, err_msg=kind
        )
    lowest = np.nanargmin(theirs.worst["undervoltage"].value)
    if np.ptp(theirs.steps.v_min_pu):
        assert ours.worst["undervoltage"].step[lowest] == theirs.worst["undervoltage"].step[lowest]


def test_the_number_of_threads_changes_nothing():
    one, _, ends = historians(1, 10_000)
    np.testing.assert_array_equal(
        one.history(ends).steps.losses_kw, historians(1, 10_000, 3)[0].history(ends).steps.losses_kw
    )
