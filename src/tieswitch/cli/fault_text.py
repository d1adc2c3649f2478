"""The results of `restore` and `contingency` in plain text."""

from collections import Counter

from tieswitch.cli.layout import MOST_ROWS, counted, figure, paragraphs, rest, table, wrapped
from tieswitch.cli.result_text import switch_labels
from tieswitch.cli.state_text import figure_rows, scope_lines, violation_lines
from tieswitch.errors import listed
from tieswitch.faults.contingency import Contingency
from tieswitch.faults.restoration import Restoration
from tieswitch.report.fault_words import (
    outage_title,
    proof_words,
    restoration_headline,
    restoration_step_notes,
    why_load_stays_off,
    worst_first,
)

_WORST_OUTAGES, _MOST_BINDING = 10, 5


def restoration_text(plan: Restoration) -> list[str]:
    section = [
        f"{noun} {listed(ids, 8)}"
        for noun, ids in (("branch", plan.faulted_branches), ("bus", plan.faulted_buses))
        if ids
    ]
    steps, label = plan.steps[:MOST_ROWS], switch_labels(plan.network, (each.switch for each in plan.steps))
    rows = [
        (
            str(number),
            each.do,
            label.get(each.switch, each.at),
            figure(each.supplied_kw, 1, " kW"),
            "; ".join(restoration_step_notes(each)),
        )
        for number, each in enumerate(steps, 1)
    ]
    header = ("Step", "Do", "Switch", "Supplied after", "Note" * any(row[-1] for row in rows))
    fewer = [
        f"{each['lost_kw']:,.1f} kW with {each['operations']:.0f}"
        for each in plan.by_operations
        if 0 < each["operations"] < plan.operations
    ]
    return paragraphs(
        [f"Faulted section: {'; '.join(section)}"],
        table([("", "Before", "After"), *figure_rows(plan.before, plan.after)], "<>>"),
        [restoration_headline(plan), *(f"  {line}" for line in why_load_stays_off(plan))],
        wrapped(f"With fewer operations, the least that stays off is {listed(fewer, 8, '; ')}.") if fewer else [],
        table([header, *rows], "><<><") + rest(len(plan.steps), MOST_ROWS) if rows else [],
        violation_lines(plan.after),
        [proof_words(plan), *scope_lines(plan.after.checked)],
        [f"Unsupplied: {listed(plan.after.unsupplied, 24)}"] if plan.after.unsupplied else [],
    )


def contingency_text(result: Contingency) -> list[str]:
    count, worst = Counter(each.verdict for each in result.outages), worst_first(result.outages)
    budget = "" if result.max_operations is None else f" in up to {counted(result.max_operations, 'operation')}"
    figures = [
        ("Outages", f"{len(result.outages):,}"),
        (f"  secure: all load with a path comes back{budget}", f"{count['secure']:,}"),
        ("  partial: limits or the budget keep some off", f"{count['partial']:,}"),
        ("  no back-feed", f"{count['no_backfeed']:,}"),
        ("Energy not supplied in a year", figure(result.ens_mwh, 2, " MWh")),
    ]
    if result.saifi is not None:
        figures += [("SAIDI", figure(result.saidi_minutes, 1, " min")), ("SAIFI", figure(result.saifi, 3))]
    rows = [
        (
            outage_title(each),
            each.verdict.replace("_backfeed", " back-feed"),
            figure(each.tripped_kw, 1, " kW"),
            figure(each.lost_kw, 1, " kW"),
            str(each.operations),
        )
        for each in worst[:_WORST_OUTAGES]
    ]
    header = ("Worst outages", "Verdict", "Tripped", "Stays off", "Operations")
    binding = [(limit, f"{outages:,}") for limit, outages in result.binding[:_MOST_BINDING]]
    return paragraphs(
        table(figures, "<>"),
        table([header, *rows], "<<>>>") + rest(len(worst), _WORST_OUTAGES) if rows else [],
        table([("What binds most often", "Outages"), *binding], "<>") if binding else [],
        ["For the plan of one outage, run restore with --fault."],
        [*wrapped(f"Assumed: {'; '.join(result.assumptions)}."), *scope_lines(result.checked)],
    )
