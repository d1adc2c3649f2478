"""The sheet and the report of a schedule."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import tieswitch
from tests.report.pages import AWKWARD, Page, awkwardly_named, baran_wu
from tests.report.test_sheet import RELEASED, both_kinds, read_back, replay, written
from tieswitch.cli import main
from tieswitch.report import operations
from tieswitch.report.figures import timeline

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


def days(count, zone=""):
    """Bus 18 peaks in one half of each day and bus 33 in the other, so the best open points move twice a day."""
    time = np.datetime64("2026-06-15T00:00") + np.arange(2 * count) * np.timedelta64(12, "h")
    late = np.arange(2 * count) % 2
    return {"time": [f"{each}{zone}" for each in time], "bus_18_p_kw": 700.0 * late, "bus_33_p_kw": 700.0 * (1 - late)}


def scheduled(network, columns, **options):
    return tieswitch.schedule(network, columns, **{"price": 100, "operation_cost": 0.1, "effort": "quick", **options})


@pytest.fixture(scope="module")
def result():
    return scheduled(baran_wu(), days(3, "+02:00"))


def at_time(columns, time):
    """The network with the loads of the step that has this label in a sheet."""
    network, step = baran_wu(), columns["time"].index(time.replace(" ", "T"))
    p_kw = network.loads.p_kw.copy()
    for bus in ("18", "33"):
        p_kw[network.buses.id[network.loads.bus] == bus] = columns[f"bus_{bus}_p_kw"][step]
    return replace(network, loads=network.loads.replace(p_kw=p_kw))


@both_kinds
def test_the_rows_lead_through_each_period_with_the_losses_of_their_time(result, tmp_path, ending):
    rows, general = written(result, tmp_path, ending)
    reached = {}
    for row, opened in replay(baran_wu(), rows):
        reached[row["Time"].replace(" ", "T")] = opened
        if row["Losses after (kW)"]:
            flow = tieswitch.power_flow(at_time(days(3, "+02:00"), row["Time"]), open=opened)
            assert float(row["Losses after (kW)"]) == pytest.approx(flow.losses_kw, abs=1e-3)
    assert reached == {each.time: set(each.open) for each in result.periods}
    assert (len(rows), rows[-1]["Change"]) == (result.operations, "6")
    assert "at the load of its own time" in general and "voltage at least 0.9" in general


def test_the_page_compares_draws_and_lists(result, tmp_path):
    page = Page(result, tmp_path)
    assert page.headings[0].startswith(
        f"With 6 changes, the schedule costs {result.best_single.cost - result.cost:.2f}"
    )
    costs = (f"{each.cost:,.2f}" for each in (result.doing_nothing, result.best_single, result))
    assert ["Cost", *costs] in page.rows["choices"]
    expected = []
    for period in result.periods:
        flow = tieswitch.power_flow(at_time(days(3, "+02:00"), period.time), open=period.open)
        expected += [f"voltage {flow.v_min_pu:.4f} to", *((each.close, each.open) for each in period.actions)]
    for row, each in zip(page.rows["order"][1:], expected, strict=True):
        assert each in row[0] if len(row) == 1 else each == (row[1].split()[0], row[2].split()[0])

    chart = page.data["charts"]["timeline"]
    bars, names = chart["data"][0], chart["layout"]["yaxis2"]["ticktext"]
    spans = list(zip(bars["x"][::3], bars["x"][1::3], bars["y"][::3], strict=True))
    for period in result.periods:
        drawn = {names[row] for first, last, row in spans if first <= period.time[:16] < last}
        assert drawn == set(period.open) & set(names)
    assert set(names) == {switch for each in result.periods for switch in set(each.open) ^ set(baran_wu().open)}
    assert chart["layout"]["xaxis"]["range"] == ["2026-06-15T00:00", "2026-06-18T00:00:00"]
    assert [each["name"] for each in chart["data"][1:]] == ["Doing nothing", "Best single state", "Schedule"]
    assert len(page.data["network"]["marks"]) == len(names)


def test_a_long_schedule_says_what_it_leaves_out(result, tmp_path, monkeypatch):
    monkeypatch.setattr(operations, "MOST_STEPS", 1)
    for module in (timeline.__name__, "tieswitch.report.pages.schedule"):
        monkeypatch.setattr(f"{module}.MOST_SWITCHES", 2)
    page = Page(result, tmp_path)
    assert "The last 5 of the changes are not listed" in page.text[""] and "these 2 move most often" in page.text[""]
    assert len(page.rows["order"]) == 2 + len(result.periods[0].actions)
    assert len(page.data["charts"]["timeline"]["layout"]["yaxis2"]["ticktext"]) == 2


def test_a_year_is_drawn_by_the_day(tmp_path):
    time = np.datetime64("2026-01-01T00:00") + np.arange(4 * 365) * np.timedelta64(6, "h")
    columns = {"time": time.astype(str), "load_scale": np.tile([0.4, 0.8, 1, 0.6], 365)}
    page = Page(scheduled(tieswitch.example("civanlar-14"), columns, every="month"), tmp_path)
    assert "Losses are the mean of each day" in page.text[""]
    assert len(page.data["charts"]["timeline"]["data"][-1]["x"]) == 366


def test_no_change_and_no_limits(tmp_path):
    result = scheduled(baran_wu(), days(1), operation_cost=1e6, limits=tieswitch.Limits(from_file=False))
    page = Page(result, tmp_path)
    assert "leave the switches as they are" in page.headings[0] and "order" not in page.rows
    assert "None set" in page.text["verdict"] and "limits met" not in page.text[""].lower()
    assert written(result, tmp_path)[0] == []


def test_a_present_state_without_a_solution(tmp_path):
    network = tieswitch.example("civanlar-14").with_open(["1", "5", "14"])
    page = Page(scheduled(network, {"hours": [1, 1], "load_scale": [1, 4]}), tmp_path)
    assert page.rows["choices"][-1][1] == "no solution"
    assert "This is the best single state" in page.text[""]
    assert "Doing nothing" not in [each["name"] for each in page.data["charts"]["timeline"]["data"]]


def test_a_violation_later_in_a_period_stands_by_its_change(tmp_path):
    columns = {"hours": [12, 12], "load_scale": [0.3, 1]}
    result = scheduled(baran_wu(), columns, every="day", limits=tieswitch.Limits(v_min_pu=0.96))
    assert all(each.within_limits for each in result.periods[0].actions)
    worst = f"is at {tieswitch.power_flow(baran_wu(), open=result.periods[0].open).v_min_pu:.4f} p.u., below 0.96"
    assert all(worst in row["Warnings"] and row["Time"] == "time step 1" for row in written(result, tmp_path)[0])
    page = Page(result, tmp_path)
    assert page.headings[0].startswith("No schedule found meets the limits")
    assert worst in page.rows["order"][1][0] and "limits met" not in page.text[""].lower()


@pytest.mark.parametrize("name", AWKWARD[::2])
def test_names_stay_text(tmp_path, name):
    result = scheduled(awkwardly_named(name), {"time": [name, "b"], "hours": [1, 1], "load_scale": [1, 0.5]})
    page = Page(result, tmp_path)
    assert f"From {name}" in page.text["order"] and name in page.rows["order"][2][1]
    assert [tag for tag, _ in page.tags].count("script") == 3
    assert "<" not in "".join(page.data["charts"]["timeline"]["layout"]["yaxis2"]["ticktext"])


def test_the_command_on_the_page_repeats_the_run_and_released_files_keep_their_form(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = days(1)
    (tmp_path / "a day.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])
    )
    result = scheduled(tieswitch.read("example:baran-wu-33"), "a day.csv", max_operations=4, lock=["9"])
    words = shlex.split(Page(result, tmp_path).text["command"])
    assert main([*words[1:], "--json", "--sheet", "s.csv", "--report", "s.html"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data == json.loads(json.dumps(result.to_dict()))
    assert shlex.join(words[:3]) in (tmp_path / "s.html").read_text("utf-8")

    old = json.loads((RELEASED / "baran-wu-33.schedule.json").read_text())
    for part in (
        lambda d: d,
        lambda d: d["best_single"],
        lambda d: d["periods"][0],
        lambda d: d["periods"][0]["actions"][0],
    ):
        assert part(old).keys() <= part(data).keys()
    for ending in ("csv", "xlsx"):
        rows, _ = read_back(RELEASED / f"baran-wu-33.schedule.{ending}")
        assert list(replay(baran_wu(), rows))[-1][1] == set(old["periods"][-1]["open"])
        assert rows[0].keys() <= read_back(tmp_path / "s.csv")[0][0].keys()
