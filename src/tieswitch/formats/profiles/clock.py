"""From times to the length of each step: the order of day and month, daylight saving, gaps."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.cells.grid import CellError, shown
from tieswitch.formats.profiles.dates import DAY, ORDERS, Stamps, parse
from tieswitch.network.columns import Floats, Texts

_HOUR = 3600
_FIRST_WEEK, _SECOND_WEEK = range(1, 8), range(8, 15)
# The Sundays on which clocks change in Europe, the Americas, Australia and New Zealand, by month.
_FORWARD = {3: [*_SECOND_WEEK, *range(25, 32)], 4: _FIRST_WEEK, 9: [*range(1, 9), *range(24, 31)], 10: _FIRST_WEEK}
_BACK = {4: range(1, 9), 10: range(25, 32), 11: _FIRST_WEEK}


class Steps(NamedTuple):
    """A label and a length for each row. `dated` says that the labels are rising times in ISO 8601."""

    labels: Texts
    hours: Floats
    dated: bool
    notes: list[str]


def timed_steps(stamps: Stamps, texts: list[str]) -> Steps:
    """Each step lasts until the next, and the last as long as the one before."""
    if len(texts) < 2:
        raise CellError("one time does not tell how long its step lasts; add a row, or a column hours")
    if len(np.unique(stamps.offset_s[~np.isnan(stamps.offset_s)])) > 3:
        raise CellError("the offsets from UTC keep changing; if these are intervals, give their starts alone")
    found, errors = {}, []
    for order in _distinct_orders(stamps):
        try:
            found[order] = _in_order(stamps, order, texts)
        except CellError as error:
            errors.append(error)
    if not found:
        raise max(errors, key=lambda error: error.row)
    steps = _decided(found, texts) if len(found) > 1 else found.popitem()[1]
    return steps._replace(notes=list(filter(None, [stamps.note, *steps.notes])))


def steps_at(texts: list[str], place: str) -> Steps:
    """The steps that start at these times. An error gives `place` before the number of its row."""
    try:
        return timed_steps(parse(texts), texts)
    except CellError as error:
        raise InputError(f"{place} {error.row + 1}: {error}") from None


def labels_of(stamps: Stamps, texts: list[str]) -> tuple[Texts, bool]:
    """Labels for times that do not set the steps' lengths, and whether they are rising dates."""
    orders = _distinct_orders(stamps)
    if len(orders) > 1 or not stamps.days:
        return np.array(texts, dtype=object), False
    local_s = stamps.days[orders[0]] * DAY + stamps.seconds
    return _iso(local_s, stamps.offset_s), bool((np.diff(local_s - np.nan_to_num(stamps.offset_s)) > 0).all())


def _distinct_orders(stamps: Stamps) -> list[str]:
    return list({days.tobytes(): order for order, days in stamps.days.items()}.values()) or [""]


def _decided(found: dict[str, Steps], texts: list[str]) -> Steps:
    """Of several orders, only one in which steps within the day run on past midnight is evident."""
    first = next(iter(found.values()))
    if all(np.array_equal(first.hours, each.hours) for each in found.values()):
        return first._replace(labels=np.array(texts, dtype=object), dated=False)
    running = [order for order, each in found.items() if each.hours.max() < 24]
    if len(running) == 1:
        note = f"the dates were read {ORDERS[running[0]]}, as only then do the steps follow one another"
        return found[running[0]]._replace(notes=[note, *found[running[0]].notes])
    if len(brief := [each for each in found.values() if np.median(each.hours) < 360 * 24]) == 1:
        return brief[0]  # the others take a day for a year
    row = max(int((first.labels != each.labels).argmax()) for each in found.values())
    orders = " or ".join(ORDERS[order] for order in found)
    raise CellError(f"{shown(texts[row])} could be {orders}, and no row decides it; write dates as 2024-01-31", row)


def _in_order(stamps: Stamps, order: str, texts: list[str]) -> Steps:
    local_s = stamps.seconds + (stamps.days[order] * DAY if order else 0)
    lengths_s = np.diff(local_s - np.nan_to_num(stamps.offset_s))
    labels = _iso(local_s, stamps.offset_s) if order else np.array(texts, dtype=object)
    notes = []
    if order and np.isnan(stamps.offset_s[0]) and (changes := _undo_clock_changes(local_s, lengths_s)):
        notes.append(
            f"taken as daylight-saving changes of the clock: {listed([f'after {labels[n]}' for n in changes])}"
        )
    if (wrong := lengths_s <= 0).any():
        row = int(wrong.argmax()) + 1
        if (local_s[:row] == local_s[row]).any():
            raise CellError(f"the time {shown(texts[row])} is a duplicate of an earlier row's", row)
        raise CellError(f"{shown(texts[row])} is earlier than {shown(texts[row - 1])} above it; sort the rows", row)
    hours = np.append(lengths_s, lengths_s[-1]) / _HOUR
    return Steps(labels, hours, bool(order), notes + _gaps(hours[:-1], labels))


def _undo_clock_changes(local_s: Floats, lengths_s: Floats) -> list[int]:
    """Correct the steps that are an hour off their neighbour, on a night when clocks change; return their rows."""
    before, after = np.append(np.nan, lengths_s[:-1]), np.append(lengths_s[1:], np.nan)
    changed: list[int] = []
    for shift_s, sundays in ((_HOUR, _FORWARD), (-_HOUR, _BACK)):
        true_s = lengths_s - shift_s
        usual = np.where(np.isnan(before), after, before)
        nights = set()
        for row in np.flatnonzero((true_s > 0) & (true_s == usual) & (lengths_s != after)).tolist():
            whole_hour_s = np.ceil(local_s[row] / _HOUR) * _HOUR
            # A row on the hour may end its interval; otherwise the change falls within the step.
            for change_s in (whole_hour_s, whole_hour_s + _HOUR):
                change = datetime(1970, 1, 1) + timedelta(seconds=min(change_s, 2e11))
                at_night = change.weekday() == 6 and change.hour <= 4 and change.day in sundays.get(change.month, ())
                if at_night and change_s <= local_s[row] + true_s[row] and change.date() not in nights:
                    nights.add(change.date())
                    lengths_s[row] = true_s[row]
                    changed.append(row)
    return sorted(changed)


def _gaps(hours: Floats, labels: Texts) -> list[str]:
    lengths, counts = np.unique(hours, return_counts=True)
    usual = lengths[counts.argmax()]
    gaps = [f"{hours[row]:g} h after {labels[row]}" for row in np.flatnonzero(hours > 1.5 * usual)]
    if not gaps:
        return []
    return [f"steps are mostly {usual:g} h, but there are gaps, over which the row before holds: {listed(gaps)}"]


def _iso(local_s: Floats, offset_s: Floats) -> Texts:
    times = local_s.astype(np.int64).astype("datetime64[s]")
    labels = np.datetime_as_string(times, "s" if (local_s % 60).any() else "m").astype(object)
    for offset in np.unique(offset_s[~np.isnan(offset_s)]):
        hours, minutes = divmod(int(abs(offset)) // 60, 60)
        labels[offset_s == offset] += f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
    return labels
