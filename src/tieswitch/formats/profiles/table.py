"""The titles and steps of a profile table, wherever it comes from."""

from contextlib import suppress

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import CellError, letters, shown, word
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.profiles.arrays import ArrayTable
from tieswitch.formats.profiles.clock import Steps, labels_of, timed_steps
from tieswitch.formats.profiles.dates import DAY, Stamps, parse
from tieswitch.formats.profiles.titles import Titles

SPANS = {days * steps: days for days in (1, 7, 365, 366) for steps in (24, 48, 96)} | {144: 1, 288: 1, 1440: 1}
"""The days that a curve with no times covers, by its number of rows."""

Table = Sheet | ArrayTable
_FIRST = letters(0)
"""The key of a first column that has no title."""


def column_of(table: Table, key: str) -> str | None:
    """The column that has this field."""
    found = [column for column, title in table.titles.items() if title.field and title.field.key == key]
    if len(found) > 1:
        raise table.error(f"this gives the same thing as {shown(table.titles[found[0]].text)}", found[1])
    return found[0] if found else None


def check_titles(table: Table, titles: Titles) -> None:
    """Refuse columns that mean nothing: a misspelt title would else leave a load constant."""
    unknown = [column for column, title in table.titles.items() if not title.field and (title.text or column != _FIRST)]
    if unknown:
        try:
            titles.understood(table.titles[unknown[0]].text)
        except CellError as error:
            others = [shown(table.titles[column].text) for column in unknown[1:]]
            also = f"; also not understood: {listed(others)}" if others else ""
            raise table.error(f"{error}{also}", unknown[0]) from None
    if not len(table):
        raise table.error("there are no rows under the titles")


def read_steps(table: Table) -> Steps:
    """With `hours`, the times or the scenarios' names are labels alone."""
    time, date, hours, scenario = (column_of(table, key) for key in ("time", "date", "hours", "scenario"))
    if time is None and date is None and scenario is None and _has_index(table):
        time = _FIRST
    elif time is None:
        time, date = date, None
    if hours is not None:
        return _weighted(table, hours, date, time if scenario is None else scenario)
    if time is None and scenario is None and len(table.titles) == 1 and (span := SPANS.get(len(table))):
        step_h = span * 24 / len(table)
        note = f"there are no times, so the {len(table):,} rows are taken as steps of {step_h:.4g} h"
        return Steps(
            np.arange(1, len(table) + 1).astype(str).astype(object), np.full(len(table), step_h), False, [note]
        )
    if time is None:
        raise table.error("there is no column time, nor a column hours with the length of each step")
    try:
        return timed_steps(*_stamps(table, date, time))
    except CellError as error:
        raise table.error(str(error), time, error.row) from None


def _has_index(table: Table) -> bool:
    """Whether the first column is untitled, and more than row numbers."""
    return _FIRST in table.titles and not table.titles[_FIRST].text and not "".join(table.texts(_FIRST)).isdecimal()


def _stamps(table: Table, date: str | None, time: str) -> tuple[Stamps, list[str]]:
    unit, texts = table.titles[time].unit, table.texts(time)
    stamps = parse(texts, unit.scale if unit else None)
    if table.titles[time].name == "ending":
        stamps = stamps._replace(seconds=stamps.seconds - 3600)
    if date is None or stamps.days:
        return stamps, texts
    dates = table.texts(date)
    try:
        days = parse(dates)
    except CellError as error:
        raise table.error(str(error), date, error.row) from None
    if not days.days or days.seconds.any():
        row = int((days.seconds != 0).argmax())
        raise table.error(f"{shown(dates[row])} has a time of day, which the time column gives too", date, row)
    if (outside := (stamps.seconds < 0) | (stamps.seconds > DAY)).any():
        row = int(outside.argmax())
        raise CellError(f"{shown(texts[row])} is not a time of day", row)
    both = [f"{day} {clock}" for day, clock in zip(dates, texts, strict=True)]
    return stamps._replace(days=days.days, note=days.note), both


def _weighted(table: Table, column: str, date: str | None, label: str | None) -> Steps:
    hours = table.numbers(column, None)
    if len(hours) >= 12 and hours[0] in (0, 1) and (np.diff(hours) == 1).all():
        raise table.error("these count like a clock, but hours is each row's length; title the column time_h", column)
    if (hours <= 0).any():
        raise table.error("a step must last more than 0 hours", column, int((hours <= 0).argmax()))
    shares = len(hours) > 1 and word(table.titles[column].text) == "weight" and np.isclose(hours.sum(), 1, atol=0.01)
    notes = ["the weights count as hours, so energies are for one hour; for a year, multiply them by 8760"]
    texts = [""] * len(hours) if label is None else table.texts(label)
    labels, dated = np.array([text or str(row) for row, text in enumerate(texts, 1)], dtype=object), False
    if label is not None and label != column_of(table, "scenario"):
        with suppress(CellError):  # names such as "winter peak"
            labels, dated = labels_of(*_stamps(table, date, label))
    return Steps(labels, hours, dated, notes if shares else [])
