"""`schedule` against dynamic programming over all states, and at the edges."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.data import outside_case
from tests.networks import FEATURES, examples, radial_open_sets, random_features, random_network
from tieswitch.cli import main
from tieswitch.schedules.periods import period_starts
from tieswitch.schedules.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
NO_LIMITS = tieswitch.Limits(from_file=False)


def at_step(network, columns, step):
    load, produced = columns["load_scale"][step], columns["gen_scale"][step]
    loads, generators = network.loads, network.generators
    return replace(
        network,
        loads=loads.replace(p_kw=load * loads.p_kw, q_kvar=load * loads.q_kvar),
        generators=generators.replace(p_kw=produced * generators.p_kw, q_kvar=produced * generators.q_kvar),
    )


def least_cost(network, columns, starts, operation_cost, most):
    states = [frozenset(each) for each in radial_open_sets(network)]
    least = {frozenset(network.open): 0.0}
    for step in range(len(columns["hours"])):
        if step in starts:
            least = {
                state: min(
                    (
                        cost + operation_cost * len(state ^ last)
                        for last, cost in least.items()
                        if len(state ^ last) <= most
                    ),
                    default=np.inf,
                )
                for state in states
            }
        now = at_step(network, columns, step)
        for state in states:
            flow = tieswitch.power_flow(now, open=state)
            least[state] += 0.1 * flow.losses_kw * columns["hours"][step] if flow.within_limits else np.inf
    return min(least.values())


def test_it_equals_dynamic_programming_over_all_states():
    changes = []
    for seed in range(examples(10)):
        among = [each for each in FEATURES if "start" not in each and each != "wide_impedances"]
        rng, network = (
            np.random.default_rng(seed),
            random_network(seed, **random_features(seed, among, 0.25) | {"generation": True}),
        )
        columns = {"hours": np.full(9, 8.0), "load_scale": rng.uniform(0.2, 1, 9), "gen_scale": rng.random(9) ** 2}
        every, cost, most = ("step", "day")[seed % 3 == 2], rng.choice([0, 0.05, 0.5]), (None, 2)[seed % 4 == 3]
        result = tieswitch.schedule(network, columns, price=100, operation_cost=cost, every=every, max_operations=most)
        best = least_cost(network, columns, range(0, 9, 1 if every == "step" else 3), cost, most or np.inf)
        assert result.within_limits == (best < np.inf), seed
        if result.within_limits:
            assert result.cost == pytest.approx(best, rel=1e-6), seed
            assert all(
                result.cost <= each.cost + 1e-6
                for each in (result.best_single, result.doing_nothing)
                if each.within_limits
            )

        opened = set(network.open)
        for period in result.periods:
            for action in period.actions:
                opened = opened - {action.close} | {action.open} - {None}
                assert action.losses_kw == pytest.approx(
                    tieswitch.power_flow(at_step(network, columns, period.start), open=opened).losses_kw
                )
            assert opened == set(period.open)
        changes.append(len(result.periods))
    assert max(changes) > 2


@pytest.mark.parametrize(("operation_cost", "optimum"), [(0.1, 74.948), (0.5, 79.560), (2, 90.464)])
def test_the_optima_of_a_day_on_33_buses(operation_cost, optimum):
    network, day = tieswitch.example("baran-wu-33"), outside_case("day-33.csv")
    result = tieswitch.schedule(network, day, price=100, operation_cost=operation_cost, limits=NO_LIMITS)
    assert result.cost == pytest.approx(optimum, rel=5e-4)


def year(steps_a_day=24):
    """Summer has generation, and one odd hour in it has a high load."""
    time = np.datetime64("2026-01-01T00:00") + np.arange(365 * steps_a_day) * np.timedelta64(24 // steps_a_day, "h")
    summer = np.sin(np.linspace(0, np.pi, len(time))) ** 2
    load = 0.6 + 0.2 * np.sin(np.arange(len(time)) * 2 * np.pi / steps_a_day) - 0.2 * summer
    return {"time": time.astype(str), "load_scale": load, "gen_scale": summer}


def test_periods_follow_the_calendar():
    profiles = tieswitch.read_profiles(year(4), tieswitch.example("baran-wu-33"))
    assert [each[:10] for each in profiles.time[period_starts(profiles, "season")]] == [
        f"2026-{month}-01" for month in ("01", "03", "06", "09", "12")
    ]
    assert profiles.time[period_starts(profiles, "week")[1]].startswith("2026-01-05")
    assert [len(period_starts(profiles, every)) for every in ("day", "month")] == [365, 12]


def test_a_compressed_year_is_costed_and_checked_at_every_step():
    network, columns = random_network(4, buses=70, ties=4, generation=True), year()
    columns["load_scale"][4000] = 1.1
    limits = tieswitch.Limits(
        v_min_pu=tieswitch.optimize(network, profiles=columns, objective="voltage", effort="quick").after.v_min_pu
        - 1e-4
    )
    result = tieswitch.schedule(
        network, columns, price=100, operation_cost=0.1, every="month", limits=limits, effort="quick"
    )
    assert result.within_limits
    assert len(result.periods) > 1
    assert result.cost < result.best_single.cost
    for step in (0, 4000, 8759):
        period = [each for each in result.periods if each.start <= step][-1]
        flow = tieswitch.power_flow(at_step(network, columns, step), open=period.open, limits=limits)
        assert (flow.losses_kw, flow.within_limits) == (pytest.approx(result.losses_kw[step]), True)


@pytest.mark.parametrize("rating_a", [100, 195])
def test_nothing_is_spent_on_a_hair_off_an_overload_that_no_switching_relieves(rating_a):
    """The first line carries all load in every state, plainly too much or by a little."""
    network, columns = tieswitch.example("baran-wu-33"), {"hours": [12, 12], "load_scale": [1, 0.99]}
    ratings = np.where(network.branches.id == "1", rating_a, np.nan)
    branches = network.branches.replace(rating_from_a=ratings, rating_to_a=ratings, max_loading_percent=100.0)
    result = tieswitch.schedule(replace(network, branches=branches), columns, price=100, operation_cost=1000)
    assert (result.operations, result.within_limits) == (0, False)
    assert [each.element for each in result.periods[0].violations] == ["1"]


def test_near_collapse_few_states_without_a_solution_are_weighed(monkeypatch):
    weighed, weigh = [], Table.of
    monkeypatch.setattr(Table, "of", lambda table, ties: weighed.append(found := weigh(table, ties)) or found)
    network, columns = tieswitch.example("baran-wu-33"), {"hours": [10, 14], "load_scale": [0.5, 4]}
    result = tieswitch.schedule(network, columns, price=100, operation_cost=1, limits=NO_LIMITS, effort="quick")
    assert result.doing_nothing.cost is None and result.cost <= result.best_single.cost
    assert 0 < sum(np.isinf(excess).any() for _, excess in weighed) < 20


def test_the_command(tmp_path, capsys):
    (tmp_path / "day.csv").write_text("hours,load_scale\n10,0.5\n14,1\n")
    words = [
        "schedule",
        "example:baran-wu-33",
        "--profiles",
        str(tmp_path / "day.csv"),
        "--price",
        "100",
        "--operation-cost",
    ]
    assert main([*words, "1000"]) == 0
    assert "leave the switches as they are" in capsys.readouterr().out
    assert main([*words, "1", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["cost"] == pytest.approx(100 * data["energy_loss_mwh"] + data["operations"])
    assert main([*words, "1", "--vmin", "0.99"]) == 3
    assert "no schedule found meets the limits" in capsys.readouterr().err
    assert main([*words, "1", "--every", "month"]) == main([*words, "-1"]) == 2
    assert "needs profiles with dates" in capsys.readouterr().err
