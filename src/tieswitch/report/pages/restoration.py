"""The page of what `restore` returns."""

import numpy as np

from tieswitch.errors import listed
from tieswitch.faults.restoration import Restoration
from tieswitch.report import verdict
from tieswitch.report.drawing.scene import Scene
from tieswitch.report.fault_tables import Lookup, step_rows
from tieswitch.report.fault_words import proof_words, restoration_headline, why_load_stays_off
from tieswitch.report.figures.network import NetworkViews
from tieswitch.report.operations import Operation, switch_cell
from tieswitch.report.pages.content import Content
from tieswitch.report.text import counted
from tieswitch.report.verdict import Card

_MOST_NAMED = 12


def restoration_page(plan: Restoration) -> Content:
    lookup, profiles = Lookup(plan.network), plan._arguments["profiles"]
    steps = list(step_rows(plan, lookup))
    operations = [Operation(each.number, each.verb, each.switch) for each in steps if each.switch is not None]
    cells = {each.step: switch_cell(plan.network, each, mark) for mark, each in enumerate(operations)}
    faulted = {"branches": plan.faulted_branches, "buses": plan.faulted_buses}
    rows = (np.array(lookup.rows(table, ids), dtype=np.int64) for table, ids in faulted.items())
    values = {
        "faulted": "; ".join(listed(lookup.titles(table, ids), _MOST_NAMED) for table, ids in faulted.items() if ids),
        "reasons": list(why_load_stays_off(plan)),
        "unsupplied": listed(lookup.titles("buses", plan.after.unsupplied), _MOST_NAMED),
        "proof": proof_words(plan),
        "comparison": verdict.comparison(plan.before, plan.after, profiles),
        "violations": verdict.violations(plan.after, profiles),
        "steps": [(each, cells.get(each.number)) for each in steps],
        "over_time": profiles is not None,
    }
    views = NetworkViews(Scene(plan.before, plan.after, operations, *rows))
    headline = restoration_headline(plan).removesuffix(".") + "; limits are not met" * (not plan.within_limits)
    return Content("restoration.html", "Restoration", headline, _cards(plan), plan.after.checked, views, values, {})


def _cards(plan: Restoration) -> list[Card]:
    whole_kw, dead = plan.supplied_kw + plan.lost_kw, len(plan.after.unsupplied)
    share = f"of {whole_kw:,.1f} kW"
    operations = f"{len(plan.to_close):,} close, {len(plan.to_open):,} open, after {len(plan.isolation):,} to isolate"
    return [
        Card("Supplied", f"{plan.supplied_kw:,.1f}", "kW", share, "" if plan.lost_kw else "good"),
        Card("Stays off", f"{plan.lost_kw:,.1f}", "kW", counted(dead, "bus", "buses"), "bad" if plan.lost_kw else ""),
        Card("Operations", f"{plan.operations:,}", detail=operations),
        _limits(plan),
    ]


def _limits(plan: Restoration) -> Card:
    if not plan.within_limits:
        return Card("Limits", "Not met", detail="see the warnings", tone="bad")
    if not plan.after.within_limits:
        return Card("Limits", "No worse", detail=f"{counted(len(plan.after.violations), 'violation')} from before")
    return verdict.limits_card(plan.after)
