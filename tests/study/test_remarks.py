"""What a result warns of, and what a refusal gives as its cause."""

from dataclasses import replace

import pytest

import tieswitch
from tests.data import matpower_case

NETWORK = tieswitch.example("baran-wu-33")
RATED = replace(NETWORK, branches=NETWORK.branches.replace(rating_from_a=400))


@pytest.mark.parametrize(
    ("network", "limits", "message"),
    [
        (NETWORK, tieswitch.Limits(max_loading_percent=50), "no branch has a rating"),
        (RATED, tieswitch.Limits(max_loading_percent=0.8), "in percent, not per unit"),
        (replace(NETWORK, branches=NETWORK.branches.replace(r_ohm=0)), None, "no branch has any resistance"),
        (replace(NETWORK, loads=NETWORK.loads.replace(p_kw=0.1, q_kvar=0)), None, "kW or MW"),
        (NETWORK.with_open([33]), None, "the present state has loops"),
    ],
)
def test_warnings(network, limits, message):
    with pytest.warns(tieswitch.TieswitchWarning):
        result = tieswitch.optimize(network, limits=limits, effort="quick")
    assert any(message in each for each in result.warnings)


def test_an_ordinary_run_warns_of_nothing():
    assert tieswitch.optimize(RATED, limits=tieswitch.Limits(max_loading_percent=80)).warnings == ()


def test_a_transmission_case_is_not_blamed_on_its_units():
    with pytest.raises(tieswitch.ConvergenceError, match="A transmission network needs its loops"):
        tieswitch.optimize(tieswitch.read(matpower_case("case60nordic.m")), effort="quick")
