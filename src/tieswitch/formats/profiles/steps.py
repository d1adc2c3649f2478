"""A table's steps, from its columns of time or of hours."""

from contextlib import suppress

import numpy as np

from tieswitch.formats.cells.cells import shown, word
from tieswitch.formats.profiles.clock import Steps, labels_of, timed_steps
from tieswitch.formats.profiles.dates import DAY, DateError, Stamps, parse
from tieswitch.formats.profiles.table import Table, column_of


def read_steps(table: Table) -> Steps:
    """With `hours`, the times or the scenarios' names are labels alone."""
    time, date, hours, scenario = (column_of(table, key) for key in ("time", "date", "hours", "scenario"))
    if time is None and date is None and scenario is None and _has_index(table):
        time = 0
    elif time is None:
        time, date = date, None
    if hours is not None:
        return _weighted(table, hours, date, time if scenario is None else scenario)
    if time is None:
        raise table.error("there is no column time, nor a column hours with the length of each step")
    try:
        return timed_steps(*_stamps(table, date, time))
    except DateError as error:
        raise table.error(str(error), time, error.row) from None


def _has_index(table: Table) -> bool:
    """Whether the first column is untitled, and more than row numbers."""
    return 0 in table.titles and not table.titles[0].text and not "".join(table.texts(0)).isdecimal()


def _stamps(table: Table, date: int | None, time: int) -> tuple[Stamps, list[str]]:
    unit, texts = table.titles[time].unit, table.texts(time)
    stamps = parse(texts, unit.scale if unit else None)
    if date is None or stamps.days:
        return stamps, texts
    dates = table.texts(date)
    try:
        days = parse(dates)
    except DateError as error:
        raise table.error(str(error), date, error.row) from None
    if not days.days or days.seconds.any():
        row = int((days.seconds != 0).argmax())
        raise table.error(f"{shown(dates[row])} has a time of day, which the time column gives too", date, row)
    if (outside := (stamps.seconds < 0) | (stamps.seconds > DAY)).any():
        row = int(outside.argmax())
        raise DateError(f"{shown(texts[row])} is not a time of day", row)
    both = [f"{day} {clock}" for day, clock in zip(dates, texts, strict=True)]
    return stamps._replace(days=days.days, note=days.note), both


def _weighted(table: Table, column: int, date: int | None, label: int | None) -> Steps:
    hours = table.numbers(column)
    if len(hours) >= 12 and hours[0] in (0, 1) and (np.diff(hours) == 1).all():
        raise table.error("these count like a clock, but hours is each row's length; title the column time_h", column)
    if (hours <= 0).any():
        raise table.error("a step must last more than 0 hours", column, int((hours <= 0).argmax()))
    shares = len(hours) > 1 and word(table.titles[column].text) == "weight" and np.isclose(hours.sum(), 1, atol=0.01)
    notes = ["the weights count as hours, so energies are for one hour; for a year, multiply them by 8760"] * bool(
        shares
    )
    if label is None:
        return Steps(np.array(list(map(str, range(1, len(hours) + 1))), dtype=object), hours, False, notes)
    texts = table.texts(label)
    labels, dated = np.array([text or str(row) for row, text in enumerate(texts, 1)], dtype=object), False
    field = table.titles[label].field
    if not field or field.key != "scenario":
        with suppress(DateError):  # names such as "winter peak"
            labels, dated = labels_of(*_stamps(table, date, label))
    return Steps(labels, hours, dated, notes)
