"""Restorations and outages with the user's names, as rows for the sheet and the page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tieswitch.errors import listed
from tieswitch.faults.contingency import Outage
from tieswitch.faults.restoration import Restoration
from tieswitch.network.columns import index_of
from tieswitch.network.model import Network
from tieswitch.report.fault_words import restoration_step_notes
from tieswitch.report.operations import place_of
from tieswitch.report.text import title_of

_NOUNS = {"sources": "source", "branches": "branch", "buses": "bus", "switches": "switch"}


class Lookup:
    """From the ids in a result to the network's rows and names. A `table` is named as in the network."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.row = {table: index_of(getattr(network, table).id.tolist()) for table in _NOUNS}

    def rows(self, table: str, ids: Sequence[str]) -> list[int]:
        return [self.row[table][each] for each in ids]

    def titles(self, table: str, ids: Sequence[str]) -> list[str]:
        return [title_of(getattr(self.network, table), row, _NOUNS[table]) for row in self.rows(table, ids)]

    def names(self, table: str, ids: Sequence[str]) -> list[str]:
        return [getattr(self.network, table).name[row] for row in self.rows(table, ids)]

    def outage_title(self, outage: Outage) -> str:
        titles = [f"Source {each}" for each in outage.sources] + self.titles("branches", outage.branches)
        return listed(titles or self.titles("buses", outage.buses), 3)


class StepRow(NamedTuple):
    number: int
    stage: str
    verb: str
    switch: int | None
    """Its row. None for an assumed breaker."""
    branch: int | None
    place: str
    supplied_kw: float
    notes: list[str]


def step_rows(plan: Restoration, lookup: Lookup) -> Iterator[StepRow]:
    network, isolating = plan.network, len(plan.steps) - plan.operations
    for number, step in enumerate(plan.steps, 1):
        switch, branch = None, lookup.row["branches"].get(step.at)
        if step.switch is not None:
            switch = lookup.row["switches"][step.switch]
            place = place_of(network, switch)
        elif step.at in lookup.row["sources"]:
            # A source and a branch may share an id, and the step does not say which it means.
            branch, place = None, f"at source {step.at}" if branch is None else f"at source or branch {step.at}"
        else:
            place = f"at {lookup.titles('branches', [step.at])[0]}"
        stage = "isolation" if number <= isolating else "restoration"
        yield StepRow(number, stage, step.do, switch, branch, place, step.supplied_kw, restoration_step_notes(step))
