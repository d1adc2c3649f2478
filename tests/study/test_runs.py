"""Results as values, and runs that are repeated, concurrent or cut short."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError

import pytest

import tieswitch
from tests.methods.reference import NO_LIMITS, reference_network

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def untimed(result):
    return result.to_dict() | {"seconds": None}


def test_a_result_pickles_before_and_after_its_actions_are_worked_out():
    result = tieswitch.optimize(reference_network("33"), progress=lambda stage, fraction: None)
    early = pickle.loads(pickle.dumps(result))
    expected = untimed(result)
    assert untimed(early) == untimed(pickle.loads(pickle.dumps(result))) == expected
    assert untimed(tieswitch.optimize(early.before.network)) == expected


@pytest.mark.parametrize("pickled", [False, True])
def test_networks_and_results_are_immutable(pickled):
    network = reference_network("33")
    result = tieswitch.optimize(network)
    assert network.open == ("33", "34", "35", "36", "37")
    assert result.after.v_pu.size and result.after.current_a.size
    result = pickle.loads(pickle.dumps(result)) if pickled else result
    for target, name in ((result, "method"), (result.after, "losses_kw"), (result.network, "name")):
        with pytest.raises(FrozenInstanceError):
            setattr(target, name, None)
    for array in (result.network.switches.closed, result.network.loads.p_kw, result.after.v_pu, result.after.current_a):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_threads_give_the_serial_results():
    jobs = [(name, {"method": method}) for name in ("33", "119") for method in ("mst-ls", "meshed")]
    jobs += [("135", {"effort": "quick", "seed": seed, "max_operations": 6 + seed}) for seed in range(4)]
    jobs += [("33", {"effort": "quick", "limits": tieswitch.Limits(v_min_pu=0.94)})] * 2

    def run(job):
        return untimed(tieswitch.optimize(reference_network(job[0]), **{"limits": NO_LIMITS} | job[1]))

    serial = list(map(run, jobs))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, jobs)) == serial


def interrupting(stage, after=0):
    """A progress callback that raises what Ctrl-C does, on a later report of this stage."""
    calls = []

    def progress(reported, fraction):
        assert 0 <= fraction <= 1
        calls.append(reported)
        if calls.count(stage) > after:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    ("method", "stage", "after"),
    [
        ("search", "searching", 0),
        ("search", "searching", 3),
        ("search", "checking by AC flow", 1),
        ("search", "meeting limits", 1),
        ("mst-ls", "searching neighbours", 5),
        ("distop", "opening loops", 2),
        ("meshed", "opening and closing", 5),
        ("meshed", "opening and closing", 100),
    ],
)
def test_ctrl_c_gives_the_best_so_far(method, stage, after):
    limits = tieswitch.Limits(v_min_pu=0.961, from_file=False)
    result = tieswitch.optimize(
        reference_network("135"), method=method, limits=limits, progress=interrupting(stage, after)
    )
    assert result.interrupted and any("interrupted" in warning for warning in result.warnings)
    assert not result.after.unsupplied and result.after.radial == (method != "meshed")
    assert result.after.losses_kw == tieswitch.power_flow(result.network).losses_kw < 0.93 * result.before.losses_kw
    assert result.actions[-1].losses_kw == pytest.approx(result.after.losses_kw)


@pytest.mark.parametrize("method", ["search", "mst-ls", "distop", "meshed"])
def test_the_time_limit_gives_the_best_so_far(method):
    result = tieswitch.optimize(reference_network("119"), method=method, limits=NO_LIMITS, time_limit=0)
    assert not result.interrupted and any("time limit" in warning for warning in result.warnings)
    assert not result.after.unsupplied and result.after.radial == (method != "meshed")
    assert result.after.losses_kw < 0.8 * result.before.losses_kw
