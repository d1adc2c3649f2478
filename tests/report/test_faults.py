"""The sheets and pages of restorations, contingencies and security."""

import json
import shlex
from dataclasses import replace

import pytest

import tieswitch
from tests.report.pages import AWKWARD, Page, awkwardly_named, baran_wu, solved
from tests.report.test_sheet import RELEASED, both_kinds, read_back, written
from tieswitch.cli import main
from tieswitch.report.drawing import sketch
from tieswitch.report.repeat import repeating

pytestmark = pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")


@pytest.fixture(scope="module")
def plan():
    return tieswitch.restore(baran_wu(), "2", max_operations=3)


@pytest.fixture(scope="module")
def survey():
    return tieswitch.contingency(baran_wu())


@both_kinds
def test_carrying_out_a_restorations_sheet_supplies_what_each_row_says(plan, tmp_path, ending):
    rows, general = written(plan, tmp_path, ending)
    network = baran_wu()
    opened = set(network.open)
    assert [row["Action"] for row in rows[:3]] == ["trip", "open", "reclose"]
    assert [row["Stage"] for row in rows] == 3 * ["isolation"] + 3 * ["restoration"]
    for row in rows:
        assert (row["Switch"] in opened) == ("close" in row["Action"])
        opened ^= {row["Switch"]}
        dead = tieswitch.power_flow(network, open=opened).unsupplied
        loads = zip(network.loads.p_kw, network.buses.id[network.loads.bus], strict=True)
        assert float(row["Load supplied after (kW)"]) == sum(kw for kw, bus in loads if bus not in dead)
    assert opened == set(plan.network.open)
    assert all(each in general for each in ("fault levels are not checked", "at least 0.9 p.u.", "kW stay off"))


@both_kinds
def test_a_contingencys_sheet_has_every_outage_worst_first(survey, tmp_path, ending):
    rows, general = written(survey, tmp_path, ending)
    assert len(rows) == len(survey.outages)
    order = [(row["Verdict"] != "partial", -float(row["Stays off (kW)"])) for row in rows]
    assert order == sorted(order)
    assert sum(float(row["Energy not supplied (MWh a year)"]) for row in rows) == pytest.approx(survey.ens_mwh)
    worst = next(each for each in survey.outages if each.branches == (rows[0]["Branches"],))
    assert (rows[0]["To close"], rows[0]["To open"]) == ("; ".join(worst.to_close), "; ".join(worst.to_open))
    assert all(each in general for each in survey.assumptions)


@both_kinds
def test_the_columns_of_released_fault_sheets_stay(plan, survey, tmp_path, ending):
    for name, result in (("restoration", plan), ("outages", survey)):
        old, _ = read_back(RELEASED / f"baran-wu-33.{name}{ending}")
        assert old[0].keys() <= written(result, tmp_path, ending)[0][0].keys()


@both_kinds
def test_names_are_no_formulas(tmp_path, ending):
    network, name = awkwardly_named("=1+1"), "'" * (ending == ".csv") + "=1+1"
    assert written(tieswitch.restore(network, network.branches.id[1]), tmp_path, ending)[0][1]["Switch name"] == name
    assert name in [row["Names to close"] for row in written(tieswitch.contingency(network), tmp_path, ending)[0]]


def test_the_page_of_a_restoration(plan, tmp_path):
    page = Page(plan, tmp_path)
    assert page.headings[0] == "1,670.0 of 3,715.0 kW stay off, with 3 operations after isolation"
    assert "would pass a limit" in page.text["off"] and "--max-operations" in page.text["off"]
    assert page.text["proof"].startswith("Proved best") and "at least 0.9 p.u." in page.text["checked"]
    assert [(row[2].lower(), row[3].split()[0]) for row in page.rows["order"][1:]] == [
        (step.do, step.switch) for step in plan.steps
    ]
    names = {
        state: {each.get("name") for each in lines} for state, lines in page.data["network"]["lines"]["feeder"].items()
    }
    assert "Faulted section" in names["before"] and "Dead area" in names["after"] - names["before"]


def test_a_plan_outside_limits_or_not_proved_says_so(plan, tmp_path):
    page = Page(replace(plan, within_limits=False, proved=False), tmp_path)
    assert page.headings[0].endswith("; limits are not met") and "Not met" in page.text["verdict"]
    assert page.text["proof"].startswith("Not proved")


def test_a_fault_at_the_only_source_and_one_over_time(tmp_path):
    page = Page(tieswitch.restore(baran_wu(), fault_bus="1"), tmp_path)
    assert page.headings[0].startswith("3,715.0 of 3,715.0 kW stay off")
    assert "assumed breaker" in page.text["order"]
    profiles = {"hours": [1, 2], "load_scale": [1, 0.5]}
    assert "means over the profiles" in Page(tieswitch.restore(baran_wu(), "3", profiles=profiles), tmp_path).text[""]


def test_the_page_of_a_contingency(tmp_path):
    network = baran_wu()
    survey = tieswitch.contingency(replace(network, loads=network.loads.replace(customers=10)))
    page = Page(survey, tmp_path)
    assert page.headings[0] == "3 of 38 outages cannot be fully back-fed; another 2 have no back-feed"
    assert f"SAIDI {survey.saidi_minutes:.1f}" in page.text["verdict"]
    assert f"SAIFI {survey.saifi:.3f}" in page.text["verdict"]
    assert all(each in page.text["assumptions"] for each in survey.assumptions)
    assert [(limit.lower(), int(count)) for limit, count in page.rows["binding"][1:]] == list(survey.binding)
    shown = {each["title"]: each for each in page.data["outages"]}
    for outage in (each for each in survey.outages if each.branches):
        own = shown[f"Branch {outage.branches[0]}"]
        assert own["verdict"] == outage.verdict
        assert tuple(page.data["switches"][each]["name"] for each in own.get("close", ())) == outage.to_close


def test_a_simplified_drawing_keeps_the_worst_outage_and_its_switches(tmp_path, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_BUSES", 200)
    survey = tieswitch.contingency(tieswitch.generate(600), max_operations=1)
    some = [replace(each, verdict="partial") for each in survey.outages if each.to_close][::5]
    page = Page(replace(survey, outages=(*some, *(each for each in survey.outages if not each.to_close))), tmp_path)
    assert "simplified" in page.text
    planned = [(place, each) for place, each in enumerate(page.data["outages"][:100]) if "close" in each]
    assert planned
    for place, outage in planned:
        assert any(piece[0] == place for piece in page.data["pieces"])
        assert all(page.data["switches"][each]["spot"] for each in outage["close"])


@pytest.mark.parametrize("name", AWKWARD[:2])
def test_names_add_no_elements(name, tmp_path):
    network = awkwardly_named(name)
    for result in (tieswitch.restore(network, network.branches.id[1]), tieswitch.contingency(network)):
        page = Page(result, tmp_path)
        tags = [tag for tag, _ in page.tags]
        assert (tags.count("script"), tags.count("img")) == (3, 0)
        assert name in page.text["verdict"]


def test_the_commands_repeat_their_runs(capsys):
    network, limits = tieswitch.read("example:baran-wu-33"), tieswitch.Limits(v_min_pu=0.91)
    for result in (
        tieswitch.restore(network, ["3", "20"], fault_bus="30", limits=limits, max_operations=2, lock="33"),
        tieswitch.contingency(network, open=[7, 9, 14, 32, 37], max_operations=0, repair_hours=8, shed_healthy=True),
    ):
        main([*shlex.split(repeating(result))[1:], "--json"])
        assert json.loads(capsys.readouterr().out) == json.loads(json.dumps(result.to_dict()))


def test_what_no_flag_can_say_gets_a_python_call():
    network = tieswitch.read("example:civanlar-14")
    call = repeating(tieswitch.contingency(network, max_operations=None))
    assert eval(call, {"tieswitch": tieswitch, "network": network}).max_operations is None


def test_security_is_shown_or_said_to_be_unchecked(tmp_path):
    assert "not checked; --security" in Page(solved(baran_wu()), tmp_path).text["security"]
    result = solved(baran_wu(), price=100, outage_price=5000)
    page = Page(result, tmp_path)
    before, after = result.before, result.after
    assert f"cut the yearly cost from {before.yearly_cost:,.0f} to {after.yearly_cost:,.0f}" in page.headings[0]
    assert f"{before.ens_mwh:.2f} MWh{after.ens_mwh:.2f} MWh" in page.text["security"]
    old, new = (
        {
            f"Branch {each.branches[0]}"
            for each in tieswitch.contingency(state.network).outages
            if each.verdict == "partial"
        }
        for state in (before, after)
    )
    assert old != new and "5 h to repair" in page.text["assumptions"]
    assert [{row[0] for row in page.rows.get(f"changes-{each}", [])[1:]} for each in (1, 2)] == [new - old, old - new]


def test_another_objective_leads_and_its_cost_in_losses_follows(tmp_path):
    best = solved(baran_wu())
    result = replace(best, before=best.after, after=best.before)
    changes = {
        "objective": {"label": "Highest loading", "unit": "%", "before": 91.5, "after": 80.25},
        "_ordered": (best.actions, 0.0),
        "advice": (),
    }
    vars(result).update(changes)
    page = Page(result, tmp_path)
    assert page.headings[0] == "8 switch operations cut the highest loading from 91.50 to 80.25%; losses rise by 45.2%"
    assert "Cost in losses 63.1" in page.text["verdict"]
