"""The tables of `compare` and `tradeoff`."""

from collections.abc import Sequence

from tieswitch.cli.layout import figure, paragraphs, table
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


def tradeoff_text(before_kw: float | None, points: Sequence[TradeoffPoint]) -> list[str]:
    most_kw = before_kw - points[-1].losses_kw if before_kw is not None and points else 0.0
    cells = []
    for point in points:
        saving_kw = None if before_kw is None else before_kw - point.losses_kw
        cells.append(
            (
                f"{point.operations:,}",
                figure(point.losses_kw, 3, " kW"),
                figure(saving_kw, 3, " kW"),
                figure(100 * saving_kw / most_kw if saving_kw is not None and most_kw > 0 else None, 0, "%"),
                figure(point.v_min_pu, 4, " p.u."),
                _violations(point.within_limits),
            )
        )
    header = ("Operations", "Losses", "Saving", "Of full saving", "Lowest voltage", "Violations")
    footer = ["Losses are means over time, and the rest is the worst of all steps."] * any(
        point.energy_loss_mwh is not None for point in points
    )
    footer.append("For the switching order of a row, run optimize with --max-operations.")
    return paragraphs(table([header, *cells], ">>>>><"), footer)
