"""What the written page says."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import tieswitch
from tests.networks import examples, random_features, random_network
from tests.report.pages import AWKWARD, Page, awkwardly_named, baran_wu, solved, with_actions
from tieswitch.report import operations
from tieswitch.report.drawing import sketch


@pytest.fixture(scope="module")
def result():
    return solved(tieswitch.read("example:baran-wu-33"), effort="normal")


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    return Page(result, tmp_path_factory.mktemp("page"))


def test_the_verdict_has_the_published_figures(page):
    assert page.headings[0] == "8 switch operations cut losses by 31.1%"
    for words in ("Losses before 202.68 kW", "Losses after 139.55 kW", "Saving 63.13 kW", "Limits Met", "0.9131 p.u."):
        assert words in page.text["verdict"]
    assert "No proof" in page.text["proof"]


def test_sections_come_in_order(page):
    assert list(dict.fromkeys(page.headings[1:])) == [
        "Network",
        "Switching order 4 steps",
        "Savings against operations",
        "Voltage profiles",
        "Feeder currents",
        "This run",
    ]
    assert "example:baran-wu-33" in page.text["run"]
    assert f"tieswitch {tieswitch.__version__}" in page.text["run"]


def test_the_table_lists_each_step_with_the_losses_of_its_state(result, page):
    opened = set(result.before.open)
    for _, close, open, _, losses_kw, _ in page.rows["order"][1:]:
        opened = opened - {close.split()[0]} | {open.split()[0]}
        flow = tieswitch.power_flow(result.network, open=opened)
        assert float(losses_kw) == pytest.approx(flow.losses_kw, abs=0.006)
    assert opened == {"7", "9", "14", "32", "37"}


def test_the_page_refers_to_nothing_outside_itself(page):
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert links and all(link.startswith(("#", "data:")) for link in links)


@pytest.mark.parametrize(
    ("status", "model", "heading"),
    [("optimal", "ac", "Proved optimal in the AC model"), ("gap", "constant-current", "1.25% in the constant-current")],
)
def test_a_proof_names_its_model(result, tmp_path, status, model, heading):
    proof = tieswitch.Proof(status, model, 137.8, 1.25, 10, "Its statement.")
    text = Page(replace(result, proof=proof), tmp_path).text["proof"]
    assert heading in text and "Its statement." in text
    assert ("optimal" in text) == (status == "optimal")


@pytest.mark.parametrize(
    ("open", "options", "headline", "words"),
    [
        ([7, 9, 14, 32, 37], {}, "No switching is needed", "No switch changes"),
        ([], {}, "5 switch operations make the network radial; losses rise by 13.2%", "Closed loops 5 0"),
        ([15, 33, 34, 35, 36, 37], {}, "restore supply to 3 buses", "Buses not supplied 3 0"),
        (None, {"method": "meshed"}, "cut losses by 39.2%, with 4 loops closed", "Closed loops 0 4"),
        (None, {"limits": tieswitch.Limits(v_min_pu=0.95)}, "limits are not met", "Undervoltage Bus 32 0.9413 p.u."),
        (None, {"limits": tieswitch.Limits(v_max_pu=0.99)}, "closer to its limits; losses rise", "Overvoltage Bus 1"),
        (None, {"limits": tieswitch.Limits(from_file=False)}, "cut losses", "Limits None set"),
    ],
)
def test_unusual_results_are_told_as_they_are(tmp_path, open, options, headline, words):
    network = baran_wu() if open is None else baran_wu().with_open(open)
    page = Page(solved(network, effort="normal", **options), tmp_path)
    assert headline in page.headings[0]
    rows = [" ".join(row) for table in page.rows.values() for row in table]
    assert any(words in text for text in [page.text[""], *rows])


def test_a_state_before_with_no_solution(tmp_path):
    network = baran_wu()
    result = solved(replace(network, loads=network.loads.replace(p_kw=network.loads.p_kw * 5.5)))
    assert result.before.losses_kw is None
    page = Page(result, tmp_path)
    assert "can carry the load" in page.headings[0] and "Losses against operations" in page.headings
    assert "Losses before Unknown" in page.text["verdict"]
    assert page.data["network"]["lines"]["voltage"]["before"]


def test_steps_carry_their_warnings(result, tmp_path):
    page = Page(with_actions(result, {1: {"parallels_sources": True, "loop_loading_percent": 71.26}}), tmp_path)
    titles, *rows = page.rows["order"]
    assert [row[-1] for row in rows] == ["", "parallels two sources or supply transformers", "", ""]
    assert rows[1][titles.index("Loading while closed (%)")] == "71.3"


def test_a_warning_that_the_steps_share_is_said_once(tmp_path):
    page = Page(solved(tieswitch.example("civanlar-14")), tmp_path)
    assert page.text["shared"] == "Every step parallels two sources or supply transformers."
    assert page.text[""].lower().count("parallels") == 1


def test_a_step_that_opens_first_is_shown_in_that_order_with_its_reason(result, tmp_path):
    change = {"open_first": True, "interrupted_kw": 615.0, "loop_loading_percent": 180.0, "loop_within_limits": False}
    page = Page(with_actions(result, {0: change}), tmp_path)
    first, second = (dict(zip(page.rows["order"][0], row, strict=True)) for row in page.rows["order"][1:3])
    action = result.actions[0]
    assert first["First"].startswith(f"Open {action.open} ") and first["Then"].startswith(f"Close {action.close} ")
    assert second["First"].startswith("Close ")
    assert first["Loading while closed (%)"] == "would be 180.0"
    assert "would exceed limits" in first["Warnings"] and "interrupts 615 kW" in first["Warnings"]
    assert "close first and then open" not in page.text[""]


def test_the_page_is_dated_and_says_once_what_is_not_checked(page):
    (written,) = (datetime.fromisoformat(attributes["datetime"]) for tag, attributes in page.tags if tag == "time")
    assert abs(datetime.now().astimezone() - written) < timedelta(days=1)
    assert f"{written:%Y-%m-%d %H:%M}" in page.text["verdict"]
    assert page.text[""].count("Protection settings and fault levels are not checked") == 1


def test_the_limits_are_given_in_figures_and_the_unchecked_are_named(page, tmp_path):
    assert "voltage at least 0.9" in page.text["checked"]
    assert "loading not checked" in page.text["verdict"]
    unlimited = Page(solved(baran_wu(), limits=tieswitch.Limits(from_file=False)), tmp_path)
    assert "none were checked" in unlimited.text["checked"] and "Met" not in unlimited.text["verdict"]


def test_the_advice_stands_in_the_verdict(tmp_path):
    result = solved(baran_wu(), limits=tieswitch.Limits(v_min_pu=0.95), effort="normal")
    text = Page(result, tmp_path).text["advice"]
    assert result.advice and all(each[1:] in text for each in result.advice)


def test_an_overloaded_switch_is_listed_and_marked(tmp_path):
    network = baran_wu()
    rated = network.switches.replace(rating_a=np.where(network.switches.id == "1", 100.0, np.nan))
    page = Page(solved(replace(network, switches=rated)), tmp_path)
    assert page.rows["violations"][1][:2] == ["Switch overload", "Switch 1"]
    assert "Switch overload" in [trace.get("name") for trace in page.data["network"]["lines"]["loading"]["after"]]
    assert page.data["network"]["keys"]["loading"] == "Current (A)"


def test_a_source_beyond_its_limit_is_listed_and_marked(tmp_path):
    network = baran_wu().with_open([7, 9, 14, 32, 37])  # 3,855 kW, which the mst method's state exceeds
    network = replace(network, sources=network.sources.replace(max_p_kw=3854.7))
    page = Page(solved(network, method="mst"), tmp_path)
    kind, _, _, limit = page.rows["violations"][1]
    assert (kind, limit) == ("Source power", "3,854.7 kW")
    assert "Source power" in [trace.get("name") for trace in page.data["network"]["lines"]["feeder"]["after"]]


def test_profiles_add_energy_money_and_losses_over_time(tmp_path):
    result = solved(baran_wu(), profiles={"hours": [2000, 6760], "load_scale": [1.0, 0.4]}, price=100)
    page = Page(result, tmp_path)
    assert page.headings[-2:] == ["Losses over time", "This run"]
    assert f"{result.after.energy_loss_mwh:.2f} MWh" in page.text["verdict"]
    assert f"worth {result.saving_money:,.2f}" in page.text["verdict"]


@pytest.mark.parametrize("name", AWKWARD)
def test_names_add_no_element_to_the_page(tmp_path, name):
    plain, awkward = (Page(solved(awkwardly_named(each)), tmp_path) for each in ("plain", name))
    assert [tag for tag, _ in awkward.tags] == [tag for tag, _ in plain.tags]
    for part in ("verdict", "warnings", "order"):
        assert awkward.text[part] == plain.text[part].replace("plain", name)


def test_text_that_is_not_valid_unicode_is_replaced(tmp_path):
    assert "Reconfiguration of a?b" in Page(solved(awkwardly_named("a\udcffb")), tmp_path).text["verdict"]


@pytest.mark.parametrize("seed", range(examples(12)))
def test_any_network_gets_a_page_that_lists_its_operations(tmp_path, seed):
    result = solved(random_network(seed, **random_features(seed)))
    page = Page(result, tmp_path)
    assert len(page.data["network"]["marks"]) == result.operations
    assert np.isfinite(page.data["network"]["marks"]).all()
    assert len(page.rows.get("order", [None])) == 1 + len(result.actions)


def test_a_network_with_nothing_but_a_source(tmp_path):
    network = baran_wu()
    tables = {name: type(getattr(network, name))() for name in ("branches", "switches", "loads")}
    page = Page(solved(replace(network, buses=type(network.buses)(id=["1"], kv=10), **tables)), tmp_path)
    assert page.headings[0] == "No switching is needed"


def test_ten_thousand_buses_are_drawn_whole_in_under_15_mb(tmp_path):
    page = Page(solved(tieswitch.generate(10_476)), tmp_path)
    assert page.path.stat().st_size < 15e6
    assert "simplified" not in page.text
    assert len(page.data["network"]["data"][0]["hovertext"]) > 20_000


def test_a_larger_network_is_simplified_and_the_page_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_BUSES", 200)
    monkeypatch.setattr(operations, "MOST_STEPS", 3)
    result = solved(tieswitch.generate(1500))
    page = Page(result, tmp_path)
    assert "of the 1,500 buses" in page.text["simplified"]
    assert len(page.data["network"]["data"][0]["hovertext"]) < 400
    assert f"the first 3 of {len(result.actions)} steps" in page.text[""]
    assert "The first 3 steps are marked" in page.text[""]


def test_progress_rises_to_one(result, tmp_path):
    fractions = []
    tieswitch.write_report(result, tmp_path / "r.html", progress=lambda _, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_an_interrupted_write_keeps_the_old_report(result, tmp_path):
    def interrupt(_, fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    (path := tmp_path / "r.html").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        tieswitch.write_report(result, path, progress=interrupt)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_bad_arguments_get_one_clear_error(result, tmp_path):
    with pytest.raises(tieswitch.OutputError, match="missing"):
        tieswitch.write_report(result, tmp_path / "missing" / "r.html")
    with pytest.raises(tieswitch.InputError, match="not a State"):
        tieswitch.write_report(result.after, tmp_path / "r.html")


def test_the_extra_is_asked_for_only_when_it_is_needed(tmp_path):
    script = """
import sys
sys.modules.update(plotly=None, jinja2=None)
import tieswitch, tieswitch.report
result = tieswitch.optimize(tieswitch.example("civanlar-14"), effort="quick")
for call in (tieswitch.report.plot_voltages, lambda result: tieswitch.write_report(result, "r.html")):
    try:
        call(result)
    except tieswitch.MissingExtraError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.count("tieswitch[report]") == 2
    assert not list(tmp_path.iterdir())
