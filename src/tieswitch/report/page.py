"""The report: one HTML file that needs nothing else."""

import json
from collections.abc import Callable
from datetime import datetime
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from tieswitch.extras import require
from tieswitch.files import write_bytes
from tieswitch.report import captions, verdict
from tieswitch.report.figures.feeders import plot_feeders
from tieswitch.report.figures.losses import plot_losses
from tieswitch.report.figures.network import STATES, NetworkViews
from tieswitch.report.figures.savings import plot_savings
from tieswitch.report.figures.voltages import plot_voltages
from tieswitch.report.limits import limits_checked
from tieswitch.report.operations import order_table
from tieswitch.report.repeat import repeating, run_facts
from tieswitch.report.step_notes import NOT_CHECKED
from tieswitch.report.style import Spec, check_result, figure
from tieswitch.report.text import sentence
from tieswitch.study.result import Result


def write_report(
    result: Result, path: str | PathLike[str], *, progress: Callable[[str, float], None] | None = None
) -> None:
    """Write a result as one web page that opens offline, whole or not at all. Needs the extra `report`.

    Args:
        result: What `optimize` returned.
        path: The HTML file.
        progress: Called now and then with the stage of the work and the fraction of that stage that is done.
    """
    check_result(result)
    jinja2, plotly = (require(each, extra="report", purpose="the report") for each in ("jinja2", "plotly.offline"))

    def reached(fraction: float) -> None:
        if progress:
            progress("Writing the report", fraction)

    reached(0.0)
    views = NetworkViews(result)
    reached(0.4)
    data = {"network": _network_data(views), "charts": _chart_data(result)}
    reached(0.9)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string(_template("page.html")).render(
        **_content(result, views),
        charts=data["charts"],
        css=_template("page.css"),
        script=_template("page.js"),
        plotly=plotly.get_plotlyjs(),
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
    write_bytes(Path(path), page.encode("utf-8", "replace"))  # a file's name may not be valid Unicode
    reached(1.0)


def _template(name: str) -> str:
    return files("tieswitch.report").joinpath("templates", name).read_text("utf-8")


def _content(result: Result, views: NetworkViews) -> dict[str, Any]:
    shared_notes, order = order_table(result, views.operations)
    return {
        "result": result,
        "written": datetime.now().astimezone(),
        "name": result.network.name,
        "headline": verdict.headline(result),
        "cards": verdict.cards(result),
        "checked": f"{sentence(limits_checked(result.after))} {sentence(NOT_CHECKED)}",
        "advice": [sentence(each) for each in result.advice],
        "comparison": verdict.comparison(result),
        "violations": verdict.violations(result),
        "network_caption": " ".join(captions.network_caption(result, views.diagram, len(order))),
        "simplification": captions.simplification(result, views.diagram),
        "color": "feeder" if len(result.after.feeders) > 1 else "voltage",
        "loading_title": views.colorings["loading"].title.split()[0],
        "order": order,
        "shared_notes": shared_notes,
        "savings_caption": " ".join(captions.savings_caption(result)),
        "feeders_caption": " ".join(captions.peak_caption(result, "Currents")),
        "facts": run_facts(result),
        "repeating": repeating(result),
    }


def _plain(drawn: Any) -> Spec:
    """A figure as JSON data, with its arrays packed."""
    return dict(json.loads(drawn.to_json()))


def _network_data(views: NetworkViews) -> Spec:
    lines = {
        color: {state: _plain(figure(views.lines(state, color)))["data"] for state in STATES}
        for color in views.colorings
    }
    return _plain(figure(views.marks.traces(), **views.layout("feeder"))) | {
        "lines": lines,
        "keys": {color: coloring.title for color, coloring in views.colorings.items()},
        "marks": [[spot.real, spot.imag] for spot in views.marks.spots.tolist()],
        "steps": [each.step for each in views.operations],
        "courses": views.marks.courses(),
        "shortLabels": views.marks.short_labels(),
        "closeUp": views.diagram.close_up(),
    }


def _chart_data(result: Result) -> dict[str, Spec]:
    plots = {
        "savings": (plot_savings, result.operations > 0),
        "voltages": (plot_voltages, True),
        "feeders": (plot_feeders, bool(result.after.feeders)),
        "losses": (plot_losses, result._profiles is not None),
    }
    return {name: _plain(plot(result)) for name, (plot, wanted) in plots.items() if wanted}
