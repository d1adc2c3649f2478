"""Each kind of invalid network gets an error that names the element and the cause."""

from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.networks import random_network
from tieswitch.network.elements import Generators, Sources

NETWORK = random_network(0, buses=6, ties=1, ratings=True, voltage_limits=True)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("buses", "id", "n0", "bus n0: this id is used more than once"),
        ("buses", "id", "", "a bus has no id"),
        ("buses", "kv", 0, "bus n2: kv must be positive"),
        ("buses", "v_min_pu", 1.5, "bus n2: v_min_pu is above v_max_pu"),
        ("branches", "r_ohm", -1, "branch b2: negative resistance"),
        ("branches", "x_ohm", np.nan, "branch b2: x_ohm is not a number"),
        ("branches", "x_ohm", np.inf, "branch b2: x_ohm is infinite"),
        ("branches", "to_bus", 6, "branch b2: its to_bus does not exist"),
        ("branches", "to_bus", NETWORK.branches.from_bus[2], "branch b2: both ends are at the same bus"),
        ("branches", "ratio", 0, "branch b2: ratio must be positive"),
        ("branches", "rating_to_a", -5, "branch b2: rating_to_a must be positive"),
        ("branches", "kind", 9, "branch b2: unknown kind"),
        ("switches", "branch", -1, "switch s2: its branch does not exist"),
        ("switches", "end", 0, "switch s2: unknown end"),
        ("loads", "p_kw", np.nan, "load load2: p_kw is not a number"),
    ],
)
def test_a_bad_value(table, column, value, message):
    values = getattr(getattr(NETWORK, table), column).copy()
    values[2] = value
    with pytest.raises(tieswitch.InputError, match=message):
        replace(NETWORK, **{table: getattr(NETWORK, table).replace(**{column: values})})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sources": Sources()}, "no source"),
        ({"sources": Sources(id=["a", "b"], bus=0, v_pu=[1.0, 1.02])}, "source a: another source"),
        ({"generators": Generators(id=["a", "b"], bus=2, p_kw=1, v_set_pu=[1.01, 1.0])}, "generator b: another"),
        ({"generators": Generators(id=["a"], bus=0, p_kw=1, v_set_pu=1.01)}, "generator a: a source holds"),
    ],
)
def test_voltages_must_be_set_once(tables, message):
    with pytest.raises(tieswitch.InputError, match=message):
        tieswitch.power_flow(replace(NETWORK, **tables))
