"""The wording of restorations and outages, for the plain output, the sheet and the report."""

from collections.abc import Iterator

from tieswitch.errors import listed
from tieswitch.faults.contingency import Outage
from tieswitch.faults.restoration import Restoration
from tieswitch.faults.sequence import RestorationStep
from tieswitch.report.text import counted

VERDICTS = {"secure": "Secure", "partial": "Partial", "no_backfeed": "No back-feed"}


def restoration_headline(plan: Restoration) -> str:
    operations = f"{counted(plan.operations, 'operation')} after isolation"
    if not plan.lost_kw:
        return f"All {plan.supplied_kw:,.1f} kW have supply, with {operations}."
    return f"{plan.lost_kw:,.1f} of {plan.supplied_kw + plan.lost_kw:,.1f} kW stay off, with {operations}."


def why_load_stays_off(plan: Restoration) -> Iterator[str]:
    reasons = {
        "section": "are in the faulted section",
        "no_path": "have no other path",
        "limits": "would pass a limit" + (f", first of all {plan.limited_by}" if plan.limited_by else ""),
        "budget": "need more operations than --max-operations allows",
    }
    return (f"{kw:,.1f} kW {reasons[cause]}." for cause, kw in plan.lost_by_cause_kw.items() if kw)


def proof_words(plan: Restoration) -> str:
    if plan.proved:
        return "Proved best by AC flow: no plan supplies more, or as much with fewer operations."
    return "This is the best plan found, and is not proved best; more --effort may help."


def restoration_step_notes(step: RestorationStep) -> list[str]:
    """Each reads on from "This step"."""
    notes = {
        "is at an assumed breaker": step.switch is None,
        "parallels two sources or supply transformers": step.parallels_sources,
        "ends outside limits": not step.within_limits,
    }
    return [note for note, applies in notes.items() if applies]


def outage_title(outage: Outage) -> str:
    sources = [f"source {each}" for each in outage.sources]
    return listed([*sources, *outage.branches], 3)


def worst_first(outages: tuple[Outage, ...]) -> list[Outage]:
    """Those that leave load off: the partial ones first, since other open points may mend them."""
    harmful = (each for each in outages if each.lost_kw or each.verdict == "partial")
    return sorted(harmful, key=_harm)


def all_worst_first(outages: tuple[Outage, ...]) -> list[Outage]:
    """Those of `worst_first`, and then the others by their energy not supplied."""
    return sorted(outages, key=lambda each: (*_harm(each), 0 if each.lost_kw else -each.ens_mwh))


def _harm(outage: Outage) -> tuple[bool, float]:
    return outage.verdict != "partial", -outage.lost_kw


def outage_notes(outage: Outage) -> list[str]:
    notes = {
        "the plan is not within the limits": not outage.within_limits,
        "best found, not proved best": not outage.proved,
    }
    return [note for note, applies in notes.items() if applies]


def budget_words(max_operations: int | None) -> str:
    return "any number of operations" if max_operations is None else f"up to {counted(max_operations, 'operation')}"
