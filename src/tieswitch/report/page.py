"""The report: one HTML file that needs nothing else."""

import json
from collections.abc import Callable
from datetime import datetime
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from tieswitch.extras import require
from tieswitch.faults.contingency import Contingency
from tieswitch.faults.restoration import Restoration
from tieswitch.files import write_bytes
from tieswitch.report.kinds import for_kind
from tieswitch.report.limits import limits_checked
from tieswitch.report.pages.content import Content, network_data, network_values
from tieswitch.report.pages.contingency import contingency_page
from tieswitch.report.pages.reconfiguration import reconfiguration_page
from tieswitch.report.pages.restoration import restoration_page
from tieswitch.report.pages.schedule import schedule_page
from tieswitch.report.repeat import repeating, run_facts
from tieswitch.report.step_notes import NOT_CHECKED
from tieswitch.report.text import sentence
from tieswitch.schedules.result import Schedule
from tieswitch.study.result import Result

_PAGES: dict[type, Callable[[Any], Content]] = {
    Result: reconfiguration_page,
    Restoration: restoration_page,
    Contingency: contingency_page,
    Schedule: schedule_page,
}


def write_report(
    result: Result | Restoration | Contingency | Schedule,
    path: str | PathLike[str],
    *,
    progress: Callable[[str, float], None] | None = None,
) -> None:
    """Write a result as one web page that opens offline, whole or not at all. Needs the extra `report`.

    Args:
        result: What `optimize`, `restore`, `contingency` or `schedule` returned.
        path: The HTML file.
        progress: Called now and then with the stage of the work and the fraction of that stage that is done.
    """
    make = for_kind(result, _PAGES)
    jinja2, plotly = (require(each, extra="report", purpose="the report") for each in ("jinja2", "plotly.offline"))

    def reached(fraction: float) -> None:
        if progress:
            progress("Writing the report", fraction)

    reached(0.0)
    content = make(result)
    reached(0.5)
    data = {"network": network_data(content.views), "charts": {}} | content.data
    reached(0.9)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(content.template).render(
        **content.values,
        **network_values(content.views),
        result=result,
        written=datetime.now().astimezone(),
        subject=content.subject,
        name=content.views.scene.network.name,
        headline=content.headline,
        cards=content.cards,
        checked=f"{sentence(limits_checked(content.checked))} {sentence(NOT_CHECKED)}",
        facts=run_facts(result),
        repeating=repeating(result),
        charts=data["charts"],
        css=_template("page.css"),
        script="\n".join(map(_template, ("page.js", *content.scripts))),
        plotly=plotly.get_plotlyjs(),
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
    write_bytes(Path(path), page.encode("utf-8", "replace"))  # a file's name may not be valid Unicode
    reached(1.0)


def _template(name: str) -> str:
    return files("tieswitch.report").joinpath("templates", name).read_text("utf-8")
