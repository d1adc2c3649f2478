"""The command for a schedule."""

from typing import Annotated

from typer import Exit, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.groups import Constraining, Reading
from tieswitch.cli.inputs import in_flag_words
from tieswitch.cli.layout import heading, paragraphs
from tieswitch.cli.outputs import Outputs
from tieswitch.cli.status import INTERRUPTED, OUTSIDE_LIMITS
from tieswitch.cli.terminal import progress_bar, show, show_json


def schedule(
    path: o.NetworkPath,
    reading: Reading,
    constraining: Constraining,
    profiles: Annotated[str, Option("--profiles", metavar="FILE|embedded", help="The time series.")],
    price: Annotated[float, o.number("--price", "PRICE", "The price of a MWh lost.")],
    operation_cost: Annotated[float, o.number("--operation-cost", "COST", "The cost of one operation.")],
    every: Annotated[
        str, Option("--every", metavar="step|day|week|month|season", help="When the state may change.")
    ] = "step",
    max_operations: Annotated[
        int | None, o.number("--max-operations", "N", "At most N switches move in any one change.", int)
    ] = None,
    effort: o.Effort = "normal",
    seed: o.Seed = 0,
    time_limit: o.TimeLimit = None,
    workers: o.Workers = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    json: o.Json = False,
) -> None:
    """Find when to switch, for the least cost of losses and operations."""
    outputs = Outputs(None, None, report, sheet)
    outputs.check(path, profiles)
    with progress_bar("Reading") as progress:
        network = reading.network(path)
        keywords = constraining.keywords(network)
        keywords |= {"price": price, "operation_cost": operation_cost, "every": every, "max_operations": max_operations}
        keywords |= {"effort": effort, "seed": seed, "time_limit": time_limit, "workers": workers}
        series = tieswitch.read_profiles(profiles, network)
        with in_flag_words(path, series.notes):
            result = tieswitch.schedule(network, series, **keywords, progress=progress)
        outputs.write(result, progress)

    from tieswitch.cli.schedule_text import schedule_text

    if json:
        show_json(result.to_dict())
    else:
        show(paragraphs([heading(network)], schedule_text(result), [f"Wrote {each}" for each in outputs.paths]))
    if result.interrupted:
        raise Exit(INTERRUPTED)
    if not result.within_limits:
        raise Exit(OUTSIDE_LIMITS)
