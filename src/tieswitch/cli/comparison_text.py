"""The tables of `compare` and `tradeoff`."""

from collections.abc import Mapping, Sequence
from typing import Any

from tieswitch.cli.layout import figure, paragraphs, table
from tieswitch.problem.objectives import objective_words
from tieswitch.study.compare import Row
from tieswitch.study.tradeoff import TradeoffPoint


def _violations(within_limits: bool) -> str:
    return "none" if within_limits else "some"


def compare_text(before_kw: float | None, rows: Sequence[Row]) -> list[str]:
    cells = [
        (
            f"{row.method}, {row.effort}" if row.effort else row.method,
            figure(row.losses_kw, 3, " kW"),
            figure(row.gap_percent, 2, "%"),
            figure(row.v_min_pu, 4, " p.u."),
            _violations(row.within_limits),
            f"{row.operations:,}",
            figure(1000 * row.seconds, 1, " ms"),
        )
        for row in rows
    ]
    header = ("Method", "Losses", "Gap to best", "Lowest voltage", "Violations", "Operations", "Time")
    present = "no power-flow solution" if before_kw is None else figure(before_kw, 3, " kW")
    return paragraphs([f"Losses at present: {present}"], table([header, *cells], "<>>><>>"))


def tradeoff_text(
    before_kw: float | None, points: Sequence[TradeoffPoint], objective: Mapping[str, Any] | None
) -> list[str]:
    """Another objective takes the lead. Its last state need not save the most, so the share of the saving goes."""
    savings_kw = [None if before_kw is None else before_kw - each.losses_kw for each in points]
    columns = {"Operations": [f"{each.operations:,}" for each in points]}
    if objective:
        columns[objective["label"]] = [objective_words(each.objective_value, objective) for each in points]
    columns["Losses"] = [figure(each.losses_kw, 3, " kW") for each in points]
    columns["Saving"] = [figure(each, 3, " kW") for each in savings_kw]
    if not objective:
        most_kw = before_kw - points[-1].losses_kw if before_kw is not None and points else 0.0
        shares = (100 * each / most_kw if each is not None and most_kw > 0 else None for each in savings_kw)
        columns["Of full saving"] = [figure(each, 0, "%") for each in shares]
    columns["Lowest voltage"] = [figure(each.v_min_pu, 4, " p.u.") for each in points]
    columns["Violations"] = [_violations(each.within_limits) for each in points]
    footer = ["Losses are means over time, and the rest is the worst of all steps."] * any(
        point.energy_loss_mwh is not None for point in points
    )
    footer.append("For the switching order of a row, run optimize with --max-operations.")
    return paragraphs(table([list(columns), *zip(*columns.values(), strict=True)], ">>>>><"), footer)
