"""The figures show the result's own numbers."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plotly.graph_objects import Figure

import tieswitch
from tests.report.pages import AWKWARD, awkwardly_named, baran_wu, solved
from tieswitch import report


@pytest.fixture(scope="module")
def result():
    return solved(baran_wu(), effort="normal")


def trace(figure, name):
    return next(each for each in figure.data if (each.name or "").startswith(name))


def points(each):
    return np.array(each.x, dtype=float) + 1j * np.array(each.y, dtype=float)


def bus_colors(figure):
    """By the first line of each bus's hover text."""
    hover = next(each for each in figure.data if each.mode == "none")
    dots = [each for each in figure.data if each.mode == "markers" and not each.name]
    color_at = {point: each.marker.color for each in dots for point in points(each)}
    titles = [text.partition("<br>")[0] for text in hover.hovertext]
    return {title: color_at[point] for title, point in zip(titles, points(hover), strict=True) if point in color_at}


def key(figure):
    return {each.line.color: each.name for each in figure.data if each.legend == "legend2"}


def test_changed_switches_differ_in_shape_and_colour(result):
    figure = report.plot_network(result)
    close, open = trace(figure, "Switch to close"), trace(figure, "Switch to open")
    assert close.marker.symbol != open.marker.symbol and close.marker.color != open.marker.color
    assert {re.search(r"Switch (\d+)", text)[1] for text in close.hovertext} == {"33", "34", "35", "36"}
    assert {re.search(r"Switch (\d+)", text)[1] for text in open.hovertext} == {"7", "9", "14", "32"}


@pytest.mark.parametrize("state", ["before", "after"])
def test_open_branches_are_dashed(result, state):
    figure = report.plot_network(result, state=state)
    lines = [each for each in figure.data if each.mode == "lines" and not each.name]
    dashed = np.concatenate([points(each) for each in lines if each.line.dash])
    assert np.isnan(dashed).sum() == 5
    starts, ends = dashed[:-1], dashed[1:]
    for name, open_in in (("Switch to close", "before"), ("Switch to open", "after")):
        for mark in points(trace(figure, name)):
            detour = np.nanmin(np.abs(starts - mark) + np.abs(ends - mark) - np.abs(ends - starts))
            assert (detour < 0.1) == (state == open_in)


def test_a_voltage_colour_means_the_same_before_and_after(result):
    figures = {state: report.plot_network(result, state=state, color="voltage") for state in ("before", "after")}
    assert key(figures["before"]) == key(figures["after"])
    assert figures["before"].layout == figures["after"].layout
    for state, figure in figures.items():
        colors = bus_colors(figure)
        for bus, v_pu in zip(result.network.buses.id, getattr(result, state).v_pu, strict=True):
            low, high = map(float, key(figure)[colors[f"Bus {bus}"]].split("\N{EN DASH}"))
            assert low <= v_pu <= high


def test_buses_take_the_colour_of_the_feeder_that_supplies_them():
    result = solved(tieswitch.example("civanlar-14"))
    before, after = (report.plot_network(result, state=state) for state in ("before", "after"))
    assert [key(before)[bus_colors(before)[bus]] for bus in ("Bus 10", "Bus 11", "Bus 12")] == ["5", "5", "5"]
    assert [key(after)[bus_colors(after)[bus]] for bus in ("Bus 10", "Bus 11", "Bus 12")] == ["10", "1", "5"]


def test_loading_gives_way_to_current_without_ratings_and_overloads_are_marked(result):
    assert report.plot_network(result, color="loading").layout.legend2.title.text == "Current (A)"
    network = baran_wu()
    rated = solved(replace(network, branches=network.branches.replace(rating_from_a=200, rating_to_a=200)))
    figure = report.plot_network(rated, color="loading")
    assert figure.layout.legend2.title.text == "Loading (%)"
    assert len(trace(figure, "Overload").x) == len(rated.after.violations) == 1


def test_savings_follow_the_switching_order(result):
    curve = report.plot_savings(result).data[0]
    assert list(curve.x) == [0, 2, 4, 6, 8]
    assert list(curve.y) == pytest.approx([0, *(202.677 - action.losses_kw for action in result.actions)], abs=1e-3)
    assert curve.y[-1] == pytest.approx(202.677 - 139.551, abs=1e-3)


def test_voltages_are_shown_by_bus_with_their_limits():
    result = solved(tieswitch.example("civanlar-14"))
    figure = report.plot_voltages(result)
    rows = [list(result.network.buses.id).index(bus) for bus in figure.layout.xaxis.ticktext]
    assert sorted(rows) == list(range(16))
    assert list(trace(figure, "Before").y) == list(result.before.v_pu[rows])
    assert list(trace(figure, "After").y) == list(result.after.v_pu[rows])
    assert [set(each.y) for each in figure.data if each.name == "Limits"] == [{0.9}, {1.1}]


def test_feeder_currents_stand_beside_their_names():
    result = solved(tieswitch.example("civanlar-14"))
    figure = report.plot_feeders(result)
    for name, state in (("Before", result.before), ("After", result.after)):
        bars = trace(figure, name)
        shown = {figure.layout.yaxis.ticktext[place]: current for place, current in zip(bars.y, bars.x, strict=True)}
        assert shown == {feeder.branch: feeder.current_a for feeder in state.feeders}


def test_a_large_network_is_ranked_and_keeps_its_extremes():
    result = solved(tieswitch.generate(3000), limits=tieswitch.Limits(v_min_pu=0.8))
    voltages = report.plot_voltages(result)
    curve = trace(voltages, "After").y
    assert (curve[0], curve[-1]) == (result.after.v_min_pu, result.after.v_max_pu) and len(curve) < 1000
    assert list(trace(voltages, "Limits").y) == [0.8, 0.8]
    currents = sorted((feeder.current_a for feeder in result.before.feeders), reverse=True)
    assert list(trace(report.plot_feeders(result), "Before").y) == currents


def test_a_year_of_steps_becomes_daily_means_and_peaks():
    time = pd.date_range("2016-01-01", periods=35_136, freq="15min")
    scale = 0.6 + 0.3 * np.sin(np.arange(len(time)) / 17)
    result = solved(tieswitch.example("civanlar-14"), profiles=pd.DataFrame({"time": time, "load_scale": scale}))
    figure = report.plot_losses(result)
    daily = pd.Series(result.after.steps.losses_kw, time).resample("D")
    assert trace(figure, "After, mean").y == pytest.approx(daily.mean().to_numpy())
    assert trace(figure, "After, peak").y == pytest.approx(daily.max().to_numpy())
    assert len(figure.to_json()) < 150_000
    assert min(trace(report.plot_voltages(result), "After: lowest").y) == result.after.v_min_pu
    assert max(trace(report.plot_voltages(result), "After: highest").y) == result.after.v_max_pu


def strings(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        for each in value.values() if isinstance(value, dict) else value:
            yield from strings(each)


@pytest.mark.parametrize("name", AWKWARD)
def test_plotly_is_given_names_only_as_entities(name):
    network = awkwardly_named(f"Zz{name}")
    result = solved(network, profiles={"scenario": [f"Zz{name}", "low"], "hours": [1, 2], "load_scale": [1, 0.5]})
    for plot in report.__all__:
        figure = getattr(report, plot)(result)
        assert isinstance(figure, Figure)
        texts = [re.sub("^<b>(.*?)</b>", r"\1", text) for text in strings(figure.to_dict()) if "Zz" in text]
        lines = [line for text in texts for line in text.split("<br>") if "Zz" in line]
        assert not any(re.search(r"[<>$%]|&(?!amp;|lt;|gt;|#3[67];)", line) for line in lines)
        assert any(f"Zz{name}" in html.unescape(line) for line in lines)


def test_axes_have_units_and_nothing_needs_webgl():
    result = solved(baran_wu(), profiles={"hours": [1, 2], "load_scale": [1, 0.5]})
    figures = {name: getattr(report, name)(result) for name in report.__all__}
    assert {each.type for figure in figures.values() for each in figure.data} == {"scatter", "bar"}
    for name, unit in {"savings": "kW)", "voltages": "(p.u.)", "feeders": "(A)", "losses": "(kW)"}.items():
        layout = figures[f"plot_{name}"].layout
        assert unit in layout.xaxis.title.text + layout.yaxis.title.text


def test_bad_arguments_get_one_clear_error(result):
    with pytest.raises(tieswitch.InputError, match="choose from feeder, voltage, loading"):
        report.plot_network(result, color="red")
    with pytest.raises(tieswitch.InputError, match="choose from before, after"):
        report.plot_network(result, state="now")
    with pytest.raises(tieswitch.InputError, match="need a result with profiles"):
        report.plot_losses(result)
    for name in report.__all__:
        with pytest.raises(tieswitch.InputError, match="not a Network"):
            getattr(report, name)(result.network)
