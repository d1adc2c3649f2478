"""What a reconfiguration does to security after a fault."""

from typing import NamedTuple

from tieswitch.faults.contingency import Contingency, Outage
from tieswitch.report.fault_tables import Lookup
from tieswitch.report.fault_words import VERDICTS, budget_words
from tieswitch.report.text import amount, counted
from tieswitch.report.verdict import Card
from tieswitch.study.result import Result

_MOST_CHANGES = 50
"""Listed of each kind."""


class Changes(NamedTuple):
    title: str
    rows: list[tuple[str, str, str, str]]
    """The outage, what it does before and after, and what limits it while it is partial."""
    more: int


class Security(NamedTuple):
    caption: str
    figures: list[tuple[str, str, str]]
    changes: list[Changes]
    assumptions: tuple[str, ...]


def cards(result: Result) -> list[Card]:
    before, after = result.before.ens_mwh, result.after.ens_mwh
    if before is None or after is None:
        return []
    share = after / before - 1 if before else 0.0
    detail = f"{abs(share):.1%} {'more' if share > 0 else 'less'}" if abs(share) >= 0.0005 else f"was {amount(before)}"
    tone = "" if abs(share) < 0.0005 else "bad" if share > 0 else "good"
    return [Card("Not supplied", amount(after), "MWh", f"a year; {detail}", tone)]


def compared(before: Contingency, after: Contingency, result: Result) -> Security:
    both, options = (before, after), result._options
    rows: dict[str, tuple[str, list[float | None]]] = {
        "Energy not supplied in a year": ("{:,.2f} MWh", [each.ens_mwh for each in both]),
        "Partial outages": ("{:,}", [each.partial_outages for each in both]),
        "SAIDI": ("{:,.1f} min", [each.saidi_minutes for each in both]),
        "SAIFI": ("{:,.3f}", [each.saifi for each in both]),
        "Yearly cost": ("{:,.0f}", [result.before.yearly_cost, result.after.yearly_cost]),
    }
    figures = [
        (title, form.format(one), form.format(other)) for title, (form, (one, other)) in rows.items() if one is not None
    ]
    caption = (
        f"In both states, each of {counted(len(after.outages), 'outage')} gets a plan of "
        f"{budget_words(after.max_operations)} after isolation. It is partial if limits or that budget keep load off."
    )
    if options.outage_price is not None:
        caption += (
            f" A MWh costs {options.price:,.10g} if it is lost, and {options.outage_price:,.10g} if not supplied."
        )
    pairs, lookup = list(zip(before.outages, after.outages, strict=True)), Lookup(result.network)
    changes = [
        _changes(title, [each for each in pairs if tuple(one.verdict == "partial" for one in each) == partial], lookup)
        for title, partial in (("Become partial", (False, True)), ("No longer partial", (True, False)))
    ]
    return Security(caption, figures, changes, after.assumptions)


def _changes(title: str, pairs: list[tuple[Outage, Outage]], lookup: Lookup) -> Changes:
    def outcome(outage: Outage) -> str:
        return VERDICTS[outage.verdict] + (f", {outage.lost_kw:,.1f} kW off" if outage.lost_kw else "")

    largest = sorted(pairs, key=lambda each: -abs(each[0].lost_kw - each[1].lost_kw))[:_MOST_CHANGES]
    rows = [
        (lookup.outage_title(new), outcome(old), outcome(new), old.limited_by or new.limited_by or "")
        for old, new in largest
    ]
    return Changes(f"{title}: {counted(len(pairs), 'outage')}", rows, len(pairs) - len(rows))
