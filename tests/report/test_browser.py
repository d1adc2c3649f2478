"""The page in headless Chromium."""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import pytest

import tieswitch
from tests.report.pages import AWKWARD, awkwardly_named, baran_wu, solved, with_actions
from tests.report.test_schedule import days, scheduled
from tieswitch.report.step_notes import step_notes

FLAGS = [
    "--disable-3d-apis",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# From a point of a trace to its place in the window.
SCREEN_POINT = """([id, name, index]) => {
    const plot = document.getElementById(id);
    plot.scrollIntoView({block: "center"});
    const trace = plot._fullData.find((each) => each.mode === name || each.name.startsWith(name));
    const {xaxis, yaxis} = plot._fullLayout, corner = plot.getBoundingClientRect();
    return [
        corner.x + xaxis._offset + xaxis.c2p(trace.x.at(index)),
        corner.y + yaxis._offset + yaxis.c2p(trace.y.at(index)),
    ];
}"""

# Text that reaches beyond the window or a box that clips it, and boxes that scroll.
CUT_OFF = """() => {
    const found = [], texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        const text = texts.currentNode, range = document.createRange();
        range.selectNode(text);
        const box = range.getBoundingClientRect(), holder = text.parentElement;
        if (!text.data.trim() || !box.width || holder.closest(".off-screen")) continue;
        const frame = (holder.closest(".main-svg") ?? document.documentElement).getBoundingClientRect();
        const beyond = [frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom];
        if (Math.max(...beyond, box.right - innerWidth) > 1) found.push(text.data);
    }
    for (const each of document.querySelectorAll("html, main, main :is(div, pre, td, th):not(.off-screen *)")) {
        const scrolls = getComputedStyle(each).overflowY === "auto" && each.scrollHeight > each.clientHeight + 1;
        const spills = each.clientWidth && each.scrollWidth > each.clientWidth + 1;
        if (scrolls || spills) found.push(each.outerHTML.slice(0, 99));
    }
    const bars = [...document.querySelectorAll(".scrollbar")].filter((bar) => bar.getBoundingClientRect().height);
    return [...found, ...bars.map((bar) => bar.parentElement.textContent)];
}"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("the report was not opened in a browser: no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="the report was not opened in a browser: no playwright")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def opened(browser, result, folder, width=1100):
    """The drawn page. It must log no error or warning, and ask for nothing but itself."""
    tieswitch.write_report(result, path := folder / "report.html")
    with browser.new_context(viewport={"width": width, "height": 1000}, offline=True) as context:
        page, complaints, requests = context.new_page(), [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        context.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn", timeout=120_000)
        yield page
        assert complaints == []
        assert requests == [path.as_uri()]


def hover(page, plot, trace, index, aside=(0, 0)):
    page.mouse.move(0, 0)
    page.wait_for_selector(".hovertext", state="detached")
    x, y = page.evaluate(SCREEN_POINT, [plot, trace, index])
    page.mouse.move(x + aside[0], y + aside[1])
    return page.locator(f"#{plot} .hovertext").text_content()


def lines(page, plot="network"):
    script = "(paths) => paths.map((path) => [path.getAttribute('d'), path.style.stroke, path.style.strokeDasharray])"
    return sorted(page.eval_on_selector_all(f"#{plot} .scatterlayer .js-line", script))


def x_range(page):
    return page.evaluate("document.getElementById('network')._fullLayout.xaxis.range")


def assert_labels_apart(page, count):
    script = "(labels) => labels.map((label) => label.getBoundingClientRect().toJSON())"
    boxes = page.eval_on_selector_all("#network .annotation-text", script)
    assert len(boxes) >= count
    for a, b in combinations(boxes, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]


def test_the_controls_hover_and_printing(browser, tmp_path):
    with opened(browser, solved(baran_wu(), effort="normal"), tmp_path) as page:
        assert page.evaluate("document.createElement('canvas').getContext('webgl')") is None
        assert page.locator(".js-plotly-plot").count() == 4
        assert page.locator("[data-title*=Share]").count() == 0
        assert_labels_apart(page, 35)
        after, place = lines(page), page.evaluate(SCREEN_POINT, ["network", "Switch to open", 0])

        page.click("#view label:has([value=before])")
        before = lines(page)
        assert before != after
        assert page.evaluate(SCREEN_POINT, ["network", "Switch to open", 0]) == place
        page.click("#view label:has([value=after])")
        assert lines(page) == after

        assert "Step 1, close: Switch 35" in hover(page, "network", "Switch to close", 0)
        assert "Bus 18Voltage 0.9131 p.u. → 0.9475 p.u." in hover(page, "network", "none", -1)

        page.click("#view label:has([value=loading])")
        assert page.locator("#network .legend2").text_content().startswith("Current (A)")
        page.click("#view label:has([value=voltage])")
        assert page.pdf().startswith(b"%PDF")
        assert lines(page, "other-state") == before


def test_zoom_survives_the_controls_and_a_double_click_undoes_it(browser, tmp_path):
    with opened(browser, solved(tieswitch.generate(3000)), tmp_path) as page:
        assert_labels_apart(page, 8)
        whole = x_range(page)
        page.click("#order [data-mark='3']")
        close_up = x_range(page)
        assert close_up[1] - close_up[0] < (whole[1] - whole[0]) / 3
        page.click("#view label:has([value=before])")
        assert x_range(page) == pytest.approx(close_up)

        x, y = page.evaluate(SCREEN_POINT, ["network", "Switch to open", 1])
        page.mouse.move(x, y)
        assert "Step 2, open" in page.locator("#network .hovertext").text_content()
        page.mouse.dblclick(x + 200, y + 200, delay=20)
        page.wait_for_function(
            "(low) => Math.abs(document.getElementById('network')._fullLayout.xaxis.range[0] - low) < 0.01",
            arg=whole[0],
        )


def test_names_appear_as_text(browser, tmp_path):
    name = "</script><b>%{x}$a$&lt;"
    network = awkwardly_named(name)
    network = replace(network, buses=network.buses.replace(name=(AWKWARD * 3)[:16]), name=" ".join(AWKWARD))
    result = solved(network, profiles={"scenario": [name, "low"], "hours": [1, 2], "load_scale": [1, 0.5]})
    with opened(browser, result, tmp_path) as page:
        assert page.title() == f"Reconfiguration of {network.name}"
        seen = " ".join(hover(page, "network", "none", -index) for index in range(1, 11))
        assert all(each in seen for each in AWKWARD)
        assert f"close: {name}" in hover(page, "network", "Switch to close", 0)
        assert f"close {name}" in hover(page, "savings", "lines+markers", 1)
        assert f"(bus {name}" in hover(page, "voltages", "After: lowest", 10)
        assert name in hover(page, "feeders", "After", 0, aside=(-10, 6))
        assert name in hover(page, "losses", "After", 0, aside=(10, 6))
        for shown in ("#network .legend2text", "#feeders .ytick", "#losses .xtick", "#order a", "#warnings li"):
            assert name in page.locator(shown).first.text_content()
        assert "close </script>" in page.locator("#network .annotation-text").first.text_content()
        assert page.locator("img, svg a[*|href]").count() == 0
        assert page.evaluate("window.hacked") is None


def long_names_and_every_warning():
    name = "Umspannwerk_Nord_Sammelschiene_2_Abgang_Feld_Nr_"
    profiles = {"scenario": [name, "low"], "hours": [1, 2], "load_scale": [1, 0.5]}
    result = solved(awkwardly_named(name), profiles=profiles, limits=tieswitch.Limits(v_min_pu=0.995), price=80)
    return with_actions(result, {0: {"open_first": True, "interrupted_kw": 12345.0, "loop_loading_percent": 180.0}})


def a_long_order_over_many_days():
    times = [f"2025-05-{day:02} {hour:02}:00" for day in range(1, 32) for hour in range(24)]
    profiles = {"time": times, "load_scale": [0.5 + step % 24 / 48 for step in range(len(times))]}
    return solved(tieswitch.generate(1500), profiles=profiles)


@pytest.mark.parametrize("make", [long_names_and_every_warning, a_long_order_over_many_days])
def test_nothing_is_cut_off_or_hidden_on_a_phone(browser, tmp_path, make):
    result = make()
    with opened(browser, result, tmp_path, width=390) as page:
        for color in ("feeder", "voltage", "loading"):
            page.click(f"#view label:has([value={color}])")
            assert page.evaluate(CUT_OFF) == []
        shown = page.locator("main").inner_text().lower()
        for words in (*result.warnings, *(note for action in result.actions for note in step_notes(action))):
            assert words.lower() in shown
        assert_labels_apart(page, 2)


def test_figures_follow_the_window_and_print_at_full_width(browser, tmp_path):
    def widths():
        return page.eval_on_selector_all("#network, #voltages", "(plots) => plots.map((plot) => plot.layout.width)")

    with opened(browser, solved(baran_wu()), tmp_path) as page:
        page.set_viewport_size({"width": 700, "height": 800})
        page.wait_for_function("() => document.getElementById('network').layout.width < 700")
        assert page.evaluate(CUT_OFF) == []
        narrow = widths()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert widths() == [950, 950]
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert widths() == narrow


def test_a_click_on_a_switch_highlights_both_branches_of_its_step(browser, tmp_path):
    with opened(browser, solved(baran_wu()), tmp_path) as page:
        plain = lines(page)
        page.click("#order [data-mark='2']")
        assert len([line for line in lines(page) if line not in plain]) == 2
        assert page.locator("#network .shapelayer path").count() == 2


def test_a_click_on_a_section_or_a_row_shows_its_plan(browser, tmp_path):
    def marked():
        return page.locator("#network .annotation-text").all_text_contents()

    result = tieswitch.contingency(baran_wu())
    plans = {each.branches: each for each in result.outages}
    with opened(browser, result, tmp_path) as page:
        # The hover trace starts with the middle of each branch. The click is beside that.
        x, y = page.evaluate(SCREEN_POINT, ["network", "none", 28])
        page.mouse.click(x + 8, y + 3)
        page.wait_for_selector("#network .annotation-text:has-text('Fault')")
        assert page.locator("#plan h3").text_content() == "Fault on Branch 29"
        assert f"close {plans['29',].to_close[0]}" in marked()

        page.click("#next")
        assert page.locator("#listed").text_content() == "16 to 30 of 38"
        page.select_option("#only", "partial")
        page.fill("#search", "22")
        assert page.locator("#listed").text_content() == "1 to 1 of 1"
        page.click("#outages tbody tr")
        page.wait_for_selector(f"#network .annotation-text:has-text('open {plans['22',].to_open[0]}')")
        assert f"close {plans['29',].to_close[0]}" not in marked()
        assert "--fault 22 --max-operations 3" in page.locator("#plan").text_content()


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_fault_pages_fit_a_phone_and_show_names_as_text(browser, tmp_path):
    name = "<img src=x><b>%{x}"
    network = awkwardly_named(name)
    with opened(browser, tieswitch.restore(network, network.branches.id[1]), tmp_path, width=390) as page:
        assert page.evaluate(CUT_OFF) == []
        assert name in page.locator("#order a").first.text_content()
    with opened(browser, tieswitch.contingency(network), tmp_path, width=390) as page:
        page.select_option("#only", "secure")
        page.click("#outages tbody tr")
        page.wait_for_selector("#network .annotation-text:has-text('Fault')")
        for shown in ("#outages a", "#plan h3", "#plan .verb", "#network .annotation-text:has-text('close')"):
            assert name in page.locator(shown).first.text_content()
        assert page.evaluate(CUT_OFF) == []
        assert page.locator("img").count() == 0


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
def test_a_schedule_fits_a_phone_and_a_later_step_is_found_on_the_network(browser, tmp_path):
    result = scheduled(baran_wu(), days(2), limits=tieswitch.Limits(v_min_pu=0.95))
    with opened(browser, result, tmp_path, width=390) as page:
        assert page.evaluate(CUT_OFF) == []
        page.locator("#order a").last.click()
        page.wait_for_function("() => document.getElementById('network').layout.shapes?.length === 2")
        marked = page.evaluate("document.getElementById('network').layout.shapes.map((each) => each.xanchor)")
        step = result.periods[-1].actions[-1]
        firsts = [page.locator(f"#order a:has(bdi:text-is('{each}'))").first for each in (step.close, step.open)]
        assert marked == [page.evaluate(f"network.marks[{each.get_attribute('data-mark')}][0]") for each in firsts]
