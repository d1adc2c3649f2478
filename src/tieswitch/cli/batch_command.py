"""The command for many networks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.groups import Constraining, Failing, Optimizing, Reading
from tieswitch.cli.inputs import in_flag_words
from tieswitch.cli.layout import MOST_ROWS, counted, figure, paragraphs, rest, table
from tieswitch.cli.status import OUTSIDE_LIMITS, SOME_FAILED
from tieswitch.cli.terminal import progress_bar, show, show_json, warn
from tieswitch.methods.catalogue import METHODS

if TYPE_CHECKING:
    from tieswitch.batches.summary import BatchRow


def batch(
    paths: Annotated[list[str], Argument(metavar="NETWORK", help="Files, folders or patterns such as 'mv/**/*.m'.")],
    folder: Annotated[
        Path, Option("-o", "--output", metavar="DIR", parser=o.path, help="The folder for results and the summary.")
    ],
    optimizing: Optimizing,
    reading: Reading,
    constraining: Constraining,
    failing: Failing,
    workers: Annotated[
        int | None, o.number("--workers", "N", "Networks to solve at once. The default is one a core.", int)
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster with this scheduler.")
    ] = None,
    profiles: o.Profiles = None,
    sheet: Annotated[
        str | None, Option("--sheet", metavar="csv|xlsx", help="Write each switching order as NAME.order.csv or .xlsx.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Optimise many networks in parallel. A second run resumes."""
    from tieswitch.batches.summary import SUMMARY

    keywords = asdict(optimizing) | asdict(failing) | asdict(reading) | constraining.keywords(None)
    keywords |= {"profiles": profiles, "sheet": sheet}
    with progress_bar("Starting") as progress, in_flag_words():
        rows = tieswitch.batch(paths, folder, workers=workers, scheduler=scheduler, progress=progress, **keywords)
    summary = folder / SUMMARY
    failed = [row for row in rows if row.status == "failed"]
    warn([*(row.error or "" for row in failed[:MOST_ROWS]), *rest(len(failed), MOST_ROWS, f"see {summary}")])
    if warned := sum(bool(row.warnings) for row in rows):
        warn([f"there are warnings on {counted(warned, 'network')}; see {summary}"])
    if json:
        show_json({"summary": str(summary), "networks": [asdict(row) for row in rows]})
    else:
        shown = _table(rows[:MOST_ROWS]) + rest(len(rows), MOST_ROWS, "the summary has them all")
        show(paragraphs(shown, [*_totals(rows), f"Wrote {summary}"]))
    if failed:
        raise Exit(SOME_FAILED)
    if METHODS[optimizing.method].constrained and not all(row.within_limits for row in rows):
        raise Exit(OUTSIDE_LIMITS)


def _table(rows: Sequence["BatchRow"]) -> list[str]:
    cells = [
        (
            row.network,
            f"{row.objective}: {_value(row.objective_before)} to {_value(row.objective_after)}"
            if row.objective
            else "",
            figure(row.losses_before_kw, 3, " kW"),
            figure(row.losses_after_kw, 3, " kW"),
            figure(row.saving_percent, 1, "%"),
            figure(row.operations, 0),
            figure(row.v_min_pu, 4, " p.u."),
            row.status if row.status != "solved" else "" if row.within_limits else "outside limits",
        )
        for row in rows
    ]
    objective = "Objective" * any(row.objective for row in rows)
    header = ("Network", objective, "Before", "After", "Saving", "Operations", "Lowest voltage", "")
    return table([header, *cells], "<<>>>>><")


def _value(value: float | None) -> str:
    return "-" if value is None else f"{value:,.5g}"


def _totals(rows: Sequence["BatchRow"]) -> list[str]:
    counts = Counter("kept from an earlier run" if row.reused else row.status for row in rows)
    lines = [f"{counted(len(rows), 'network')}: {', '.join(f'{count:,} {word}' for word, count in counts.items())}."]
    if energies := [row.saving_mwh for row in rows if row.saving_mwh is not None]:
        money = [row.saving_money for row in rows if row.saving_money is not None]
        worth = f", worth {figure(sum(money), 2)}" if money else ""
        lines.append(f"Saving in all: {figure(sum(energies), 3, ' MWh')}{worth}.")
    elif powers := [row.saving_kw for row in rows if row.saving_kw is not None]:
        lines.append(f"Saving in all: {figure(sum(powers), 3, ' kW')}.")
    return lines
