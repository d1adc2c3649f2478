"""The page of what `contingency` returns. Its script draws the table and the plans from data, a few at a time."""

from collections import Counter
from typing import Any

import numpy as np

from tieswitch.faults.contingency import Contingency, Outage
from tieswitch.network.columns import Ints
from tieswitch.report import verdict
from tieswitch.report.drawing.coloring import COLORINGS, by_class
from tieswitch.report.drawing.diagram import listed_xy
from tieswitch.report.drawing.marks import LOOKS
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.fault_tables import Lookup
from tieswitch.report.fault_words import VERDICTS, all_worst_first, budget_words, outage_notes
from tieswitch.report.figures.network import NetworkViews
from tieswitch.report.operations import Operation, switch_cell
from tieswitch.report.pages.content import Content
from tieswitch.report.repeat import shell_words
from tieswitch.report.style import FAULT
from tieswitch.report.text import amount, clipped, counted, literal
from tieswitch.report.verdict import Card

# Okabe and Ito's sky blue and orange, and Tol's wine: the worst is also by far the darkest.
_COLORS = {"secure": "#56b4e9", "partial": "#882255", "no_backfeed": "#e69f00"}
_MOST_BINDING = 10
_ALWAYS_DRAWN = 100
"""The worst outages, which a simplified drawing has with their switches."""


def contingency_page(result: Contingency) -> Content:
    lookup, outages = Lookup(result.state.network), all_worst_first(result.outages)
    of_bus, of_branch = (_outage_of(lookup, table, outages) for table in ("buses", "branches"))
    verdicts = np.array([*(list(VERDICTS).index(each.verdict) for each in outages), -1])  # the last is for no outage
    classes = [(name, _COLORS[key]) for key, name in VERDICTS.items()]
    coloring = by_class("After a fault here", classes, verdicts[of_bus], verdicts[of_branch])
    scene = Scene(result.state, result.state, kept_branches=_branches_of(lookup, outages[:_ALWAYS_DRAWN]))
    views = NetworkViews(scene, {"verdict": coloring, **COLORINGS})
    count = Counter[str](each.verdict for each in outages)
    values = {
        "budget": budget_words(result.max_operations),
        "verdicts": [(key, name, _COLORS[key], count[key]) for key, name in VERDICTS.items()],
        "binding": result.binding[:_MOST_BINDING],
        "unproved": sum(not each.proved for each in outages),
        "violations": verdict.violations(result.state, result._arguments.get("profiles")),
        "always_drawn": _ALWAYS_DRAWN,
    }
    sketch, diagram = views.diagram.sketch, views.diagram
    switches = sorted({switch for each in outages for switch in (*each.to_close, *each.to_open)})
    number_of = {switch: number for number, switch in enumerate(switches)}
    data = {
        "outages": [_outage(each, lookup, number_of) for each in outages],
        "switches": _switches(views, lookup.rows("switches", switches)),
        # Each bus and each branch of the drawing, as its outage or -1, its x's and its y's.
        "pieces": [
            [outage, *listed_xy(points)]
            for outage, points in zip(
                [*of_bus[sketch.buses].tolist(), *of_branch[sketch.branches].tolist()],
                [*diagram.at[:, None], *diagram.courses(np.arange(len(sketch.branches)))],
                strict=True,
            )
            if outage >= 0
        ],
        "verdicts": {key: [name, _COLORS[key]] for key, name in VERDICTS.items()},
        "looks": {"fault": FAULT, **{verb: LOOKS[verb][:2] for verb in ("close", "open")}},
        "budget": "" if result.max_operations is None else f" --max-operations {result.max_operations}",
    }
    headline, cards = _headline(count), _cards(result, count)
    return Content(
        "contingency.html", "Contingency", headline, cards, result.checked, views, values, data, ("contingency.js",)
    )


def _headline(count: Counter[str]) -> str:
    whole, partial, spurs = counted(count.total(), "outage"), count["partial"], count["no_backfeed"]
    no_path = f"{spurs:,} {'has' if spurs == 1 else 'have'} no back-feed"
    if partial:
        return f"{partial:,} of {whole} cannot be fully back-fed" + f"; another {no_path}" * bool(spurs)
    secure = f"{count['secure']:,} of {whole} {'is' if count['secure'] == 1 else 'are'} secure"
    return f"{secure}; {no_path}" if spurs else secure


def _cards(result: Contingency, count: Counter[str]) -> list[Card]:
    partial, whole = count["partial"], f"of {len(result.outages):,}"
    cards = [
        Card("Partial outages", f"{partial:,}", detail=whole, tone="bad" if partial else ""),
        Card("Energy not supplied", amount(result.ens_mwh), "MWh", "a year"),
    ]
    if result.saidi_minutes is None or result.saifi is None:
        return [*cards, Card("SAIDI and SAIFI", "Unknown", detail="the file has no customer counts")]
    return [
        *cards,
        Card("SAIDI", f"{result.saidi_minutes:,.1f}", "min", "a customer and year"),
        Card("SAIFI", f"{result.saifi:,.3f}", detail="interruptions a customer and year"),
    ]


def _outage_of(lookup: Lookup, table: str, outages: list[Outage]) -> Ints:
    """For each bus or branch, its place among the outages, or -1."""
    places = np.full(len(lookup.row[table]), -1)
    for place, outage in enumerate(outages):
        places[lookup.rows(table, getattr(outage, table))] = place
    return places


def _branches_of(lookup: Lookup, outages: list[Outage]) -> Ints:
    """One branch of each section, and those of its plan."""
    switches = lookup.rows("switches", [switch for each in outages for switch in (*each.to_close, *each.to_open)])
    own = lookup.rows("branches", [branch for each in outages for branch in each.branches[:1]])
    return np.array([*own, *lookup.network.switches.branch[switches]], dtype=np.int64)


def _outage(outage: Outage, lookup: Lookup, number_of: dict[str, int]) -> dict[str, Any]:
    """Empty values are left out, to keep a page with many outages small."""
    title, elements = lookup.outage_title(outage), lookup.titles("branches", outage.branches)
    flag, id = ("--fault", outage.branches[0]) if outage.branches else ("--fault-bus", outage.buses[0])
    values = {
        "title": title,
        "also": " ".join(each for each in (*elements, *lookup.titles("buses", outage.buses)) if each not in title),
        "verdict": outage.verdict,
        "figures": [f"{outage.tripped_kw:,.1f}", f"{outage.lost_kw:,.1f}", f"{outage.ens_mwh:,.3f}", outage.operations],
        "close": [number_of[each] for each in outage.to_close],
        "open": [number_of[each] for each in outage.to_open],
        "limit": outage.limited_by,
        "notes": outage_notes(outage),
        "fault": shell_words([flag, id]),
    }
    return {name: value for name, value in values.items() if value}


def _switches(views: NetworkViews, rows: list[int]) -> list[dict[str, Any]]:
    """One that a simplified drawing lacks has no `spot`."""
    network, drawn = views.scene.network, views.diagram.sketch.branches
    branches = network.switches.branch[rows]
    places = np.searchsorted(drawn, branches).clip(max=len(drawn) - 1)
    spots = views.diagram.spots(places, network.switches.end[rows].astype(np.int64)).round(3).tolist()
    cells = (switch_cell(network, Operation(0, "", row), 0) for row in rows)
    return [
        {
            "name": cell.name,
            "place": f"{cell.id}, {cell.place}" if cell.id else cell.place,
            "label": literal(clipped(cell.name, 22)),
            "spot": [spot.real, spot.imag] if is_drawn else None,
        }
        for cell, spot, is_drawn in zip(cells, spots, (drawn[places] == branches).tolist(), strict=True)
    ]
