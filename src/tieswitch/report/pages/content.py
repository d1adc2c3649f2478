"""What a kind of result hands to the page's frame."""

import json
from typing import Any, NamedTuple

from tieswitch.report import captions
from tieswitch.report.figures.network import STATES, NetworkViews
from tieswitch.report.style import Figure, Spec, figure
from tieswitch.report.verdict import Card


class Content(NamedTuple):
    template: str
    subject: str
    """Such as `Restoration`, which the network's name follows."""
    headline: str
    cards: list[Card]
    checked: tuple[str, ...]
    """The limits, in words."""
    views: NetworkViews
    values: dict[str, Any]
    """For the template."""
    data: dict[str, Any]
    """For the scripts. `charts` are drawn into the elements that their keys name."""
    scripts: tuple[str, ...] = ()
    """Besides `page.js`."""


def plain(drawn: Figure) -> Spec:
    """A figure as JSON data, with its arrays packed."""
    return dict(json.loads(drawn.to_json()))


def network_values(views: NetworkViews) -> dict[str, Any]:
    """For the template."""
    titles = {name: name.capitalize() for name in views.colorings}
    first = next(iter(titles))
    return {
        "layout_caption": " ".join(captions.layout_caption(views)),
        "simplification": captions.simplification(views),
        "colors": titles | {"loading": views.colorings["loading"].title.split()[0]},
        "color": "voltage" if first == "feeder" and len(views.scene.after.feeders) <= 1 else first,
    }


def network_data(views: NetworkViews) -> Spec:
    """For the script."""
    states = STATES[1:] if views.scene.before is views.scene.after else STATES
    lines = {
        color: {state: plain(figure(views.lines(state, color)))["data"] for state in states}
        for color in views.colorings
    }
    return plain(figure(views.marks.traces(), **views.layout("feeder"))) | {
        "lines": lines,
        "keys": {color: coloring.title for color, coloring in views.colorings.items()},
        "marks": [[spot.real, spot.imag] for spot in views.marks.spots.tolist()],
        "courses": views.marks.courses(),
        "shortLabels": views.marks.short_labels(),
        "closeUp": views.diagram.close_up(),
    }
