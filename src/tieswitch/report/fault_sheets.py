"""The sheets of a restoration and of a contingency."""

from tieswitch.faults.contingency import Contingency
from tieswitch.faults.restoration import Restoration
from tieswitch.network.columns import Texts
from tieswitch.report import fault_words as words
from tieswitch.report.fault_tables import Lookup, step_rows
from tieswitch.report.limits import limits_checked
from tieswitch.report.sheet_file import Cells, Sheet
from tieswitch.report.step_notes import NOT_CHECKED


def restoration_sheet(plan: Restoration) -> Sheet:
    switches, branches = plan.network.switches, plan.network.branches
    steps = list(step_rows(plan, Lookup(plan.network)))

    def at(column: Texts, row: int | None) -> str:
        return "" if row is None else str(column[row])

    cells: Cells = {
        "Operation": [each.number for each in steps],
        "Stage": [each.stage for each in steps],
        "Action": [each.verb for each in steps],
        "Switch": [at(switches.id, each.switch) for each in steps],
        "Switch name": [at(switches.name, each.switch) for each in steps],
        "Line": [at(branches.id, each.branch) for each in steps],
        "Line name": [at(branches.name, each.branch) for each in steps],
        "Place": [each.place for each in steps],
        "Load supplied after (kW)": [round(each.supplied_kw, 1) for each in steps],
        "Warnings": ["; ".join(each.notes) for each in steps],
    }
    outcome = [words.restoration_headline(plan), *words.why_load_stays_off(plan), words.proof_words(plan)]
    return Sheet("Restoration", cells, [NOT_CHECKED, limits_checked(plan.after.checked), *plan.warnings, *outcome])


def contingency_sheet(result: Contingency) -> Sheet:
    outages, lookup = words.all_worst_first(result.outages), Lookup(result.state.network)

    def with_names(title: str, names_title: str, table: str, field: str) -> dict[str, list[str]]:
        ids = [getattr(each, field) for each in outages]
        names = (lookup.names(table, each) for each in ids)
        return {title: list(map("; ".join, ids)), names_title: ["; ".join(each) * any(each) for each in names]}

    cells: Cells = {
        "Rank": range(1, len(outages) + 1),
        **with_names("Branches", "Branch names", "branches", "branches"),
        "Buses": ["; ".join(each.buses) for each in outages],
        "Sources": ["; ".join(each.sources) for each in outages],
        "Verdict": [words.VERDICTS[each.verdict].lower() for each in outages],
        "Tripped (kW)": [round(each.tripped_kw, 1) for each in outages],
        "Stays off (kW)": [round(each.lost_kw, 1) for each in outages],
        "Energy not supplied (MWh a year)": [round(each.ens_mwh, 6) for each in outages],
        "Operations": [each.operations for each in outages],
        **with_names("To close", "Names to close", "switches", "to_close"),
        **with_names("To open", "Names to open", "switches", "to_open"),
        "Limited by": [each.limited_by or "" for each in outages],
        "Warnings": ["; ".join(words.outage_notes(each)) for each in outages],
    }
    general = [
        f"each plan has {words.budget_words(result.max_operations)} after isolation, and is not in switching order; "
        "for the isolation and the order, run restore",
        NOT_CHECKED,
        limits_checked(result.checked),
        *result.warnings,
        *(f"Assumed: {each}" for each in result.assumptions),
    ]
    return Sheet("Outages", cells, general)
