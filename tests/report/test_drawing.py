"""Where buses are drawn."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

import tieswitch
from tests.networks import examples, random_features, random_network
from tests.report.pages import baran_wu, solved
from tieswitch.report.drawing import diagram as diagram_module
from tieswitch.report.drawing import schematic, sketch
from tieswitch.report.drawing.spreading import Edges, crossings, spread
from tieswitch.report.figures.network import NetworkViews, scene_of


def drawn(network):
    """The diagram, and its places by the rows of the network's buses."""
    diagram = NetworkViews(scene_of(solved(network))).diagram
    return diagram, diagram.at[np.argsort(diagram.sketch.buses)]


def placed(network, x, y):
    return replace(network, buses=network.buses.replace(x=x, y=y))


@pytest.fixture(scope="module")
def town():
    return tieswitch.generate(200, seed=1)


def assert_clean(diagram):
    """No two buses share a place, and lines meet only if they have a bus in common."""
    tree, at = diagram.sketch, diagram.at
    assert len(set(at.tolist())) == len(at)
    strokes = []
    for branch in np.flatnonzero(~tree.is_link):
        corners = diagram.path(np.arange(len(tree.branches)) == branch, retrace=False)[1:]
        buses = {tree.start[branch], tree.end[branch]}
        for ends in (corners[:2], corners[-2:]):
            assert np.ptp(ends.real) == 0 or np.ptp(ends.imag) == 0
            strokes.append((buses, *sorted(ends.real), *sorted(ends.imag)))
    for (buses, left, right, low, high), (others, *box) in combinations(strokes, 2):
        assert buses & others or right < box[0] or box[1] < left or high < box[2] or box[3] < low


@pytest.mark.parametrize("seed", range(examples(20)))
def test_a_tree_diagram_has_no_crossing(seed):
    network = random_network(seed, buses=12 + seed % 40, ties=4, **random_features(seed))
    diagram, _ = drawn(network)
    assert diagram.places is None and len(diagram.at) == len(network.buses)
    assert_clean(diagram)


@pytest.mark.parametrize("retrace", [True, False])
def test_a_path_runs_along_the_chosen_branches_and_no_others(town, retrace):
    diagram, at = drawn(town)
    chosen = np.random.default_rng(0).random(len(town.branches)) < 0.7
    path = diagram.path(chosen, retrace=retrace)
    strokes = [frozenset(ends) for ends in pairwise(path) if np.isfinite(ends).all()]
    ends = zip(at[town.branches.from_bus[chosen]], at[town.branches.to_bus[chosen]], strict=True)
    assert set(strokes) == set(map(frozenset, ends))
    assert retrace or len(strokes) == chosen.sum()
    assert np.isnan(diagram.path(~diagram.sketch.is_link)).sum() == len(town.sources)


@pytest.mark.parametrize("seed", range(examples(8)))
def test_a_schematic_keeps_buses_and_marks_apart(seed):
    network = random_network(seed, buses=40 + 30 * (seed % 8), ties=14, **random_features(seed))
    views = NetworkViews(scene_of(solved(network)))
    diagram = views.diagram
    assert diagram.places is None and not diagram.is_tree
    assert len(set(diagram.at.round(3).tolist())) == len(network.buses)
    inside = diagram.pixels(diagram.at)
    assert 0 < inside.real.min() < inside.real.max() < diagram.width_px
    assert 0 < inside.imag.min() < inside.imag.max() < diagram.height_px
    assert all(abs(one - other) > 10 for one, other in combinations(views.marks.spots, 2))


def test_a_schematic_has_far_fewer_crossings_than_a_tree_diagram(monkeypatch):
    def crossed():
        diagram = NetworkViews(scene_of(result)).diagram
        ends = diagram.at[diagram.sketch.start], diagram.at[diagram.sketch.end]
        return crossings(*ends)

    result = solved(random_network(0, buses=400, ties=25))
    few = crossed()
    monkeypatch.setattr(diagram_module, "_FEW_TIES", 25)
    assert 3 * few < crossed()


def test_a_grid_is_spread_without_crossings():
    node = np.arange(30).reshape(5, 6)
    ends = np.hstack([[node[:-1].ravel(), node[1:].ravel()], [node[:, :-1].ravel(), node[:, 1:].ravel()]])
    at = spread(Edges(ends, np.ones(49), np.zeros(49, dtype=bool)), 30, 1.2)
    assert crossings(*at[ends]) == 0
    assert np.abs(at[ends[0]] - at[ends[1]]) == pytest.approx(1, abs=0.4)
    assert crossings(np.array([0, 1, 0]), np.array([1 + 1j, 1j, -1j])) == 1


def test_many_substations_are_set_in_columns_without_overlap(monkeypatch):
    monkeypatch.setattr(schematic, "_MOST_NODES", 100)
    network = tieswitch.generate(8000)
    diagram, at = drawn(placed(network, np.nan, np.nan))
    assert len(set(at.tolist())) == len(at)
    assert len(set(at[network.sources.bus].real)) > 1
    inside = diagram.pixels(at)
    assert inside.real.min() > 0 and inside.imag.min() > 0 and inside.imag.max() < diagram.height_px


def test_real_coordinates_keep_their_shape_however_far_from_the_origin(town):
    own = town.buses.x + 1j * town.buses.y
    diagram, at = drawn(placed(town, 3_400_000 + own.real * 1000, 5_300_000 + own.imag * 1000))
    assert not diagram.places.in_km
    assert (at[1:] - at[0]) / (own[1:] - own[0]) == pytest.approx(abs(at[1] - at[0]) / abs(own[1] - own[0]))


def test_longitude_and_latitude_give_distances_on_the_ground(town):
    scale = 0.2 / np.ptp(town.buses.x)
    east, north = 10.7 + town.buses.x * scale, 60 + town.buses.y * scale
    diagram, at = drawn(placed(town, east, north))
    lon, lat = np.radians(east), np.radians(north)
    haversine = np.sin((lat - lat[0]) / 2) ** 2 + np.cos(lat) * np.cos(lat[0]) * np.sin((lon - lon[0]) / 2) ** 2
    assert diagram.places.in_km
    assert np.abs(at - at[0]) == pytest.approx(2 * 6371 * np.arcsin(np.sqrt(haversine)), rel=0.01)


@pytest.mark.parametrize("missing", [np.nan, 0.0])
def test_a_few_buses_with_no_coordinates_go_beside_their_neighbours(town, missing):
    lost = np.arange(len(town.buses)) % 15 == 0
    x, y = (np.where(lost, missing, values + 5000) for values in (town.buses.x, town.buses.y))
    diagram, at = drawn(placed(town, x, y))
    assert diagram.places.guessed == lost.sum()
    _, truth = drawn(town)
    error = np.abs(at - at[1] - (truth - truth[1]))
    assert error[lost].max() < 0.15 * np.ptp(truth.real)


ROWS = np.arange(33.0)
SCATTER = np.random.default_rng(0).uniform(0, 100, (2, 33))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (0.0, 0.0),
        (ROWS, 0.0),
        (ROWS, np.roll(ROWS, 1)),
        (ROWS % 2, ROWS % 2),
        SCATTER,
        (np.where(ROWS < 5, ROWS, np.nan), ROWS**2),
    ],
    ids=["one point", "a row", "bus numbers", "two points", "random", "mostly missing"],
)
def test_placeholders_give_a_tree_diagram(x, y):
    assert drawn(baran_wu(x=x, y=y))[0].places is None


def test_an_outline_keeps_the_changed_switches_and_joins_buses_to_those_that_feed_them(town, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_BUSES", 90)
    result = solved(placed(town, np.nan, np.nan))
    diagram = NetworkViews(scene_of(result)).diagram
    outline, switches, branches = diagram.sketch, town.switches, town.branches
    assert outline.simplified and 45 < len(outline.buses) <= 90
    changed = switches.branch[switches.closed != result.network.switches.closed]
    assert len(changed) and np.isin(changed, outline.branches).all()

    closed = np.setdiff1d(np.arange(len(branches)), switches.branch[~switches.closed])
    feeds, ends = (
        dict.fromkeys(town.sources.bus),
        list(zip(branches.from_bus[closed], branches.to_bus[closed], strict=True)),
    )
    while len(feeds) < len(town.buses):
        feeds |= {b: a for pair in ends for a, b in (pair, pair[::-1]) if a in feeds and b not in feeds}
    for bus, parent in zip(outline.buses, outline.parent, strict=True):
        above = feeds[bus]
        while above is not None and above not in outline.buses:
            above = feeds[above]
        assert above == (outline.buses[parent] if parent >= 0 else None)
    assert_clean(diagram)
