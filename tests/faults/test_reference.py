"""Plans that were found by brute force, apart from this project's code."""

import pytest

import tieswitch
from tests.faults.test_restore import AT_90

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


@pytest.mark.parametrize(
    ("fault", "supplied_kw", "operations", "losses_kw"),
    [
        (2, 2435, 7, 168.160),
        (3, 3715, 3, 203.444),
        (8, 3715, 1, 153.493),
        (22, 3715, 5, 255.242),
        (29, 3515, 4, 125.804),
    ],
)
def test_the_best_of_all_trees_on_33_buses(fault, supplied_kw, operations, losses_kw):
    plan = tieswitch.restore(tieswitch.example("baran-wu-33"), fault, limits=AT_90)
    assert (plan.supplied_kw, plan.operations, plan.proved) == (supplied_kw, operations, True)
    assert plan.after.losses_kw == pytest.approx(losses_kw, abs=0.001)
    assert all(step.within_limits for step in plan.steps)
