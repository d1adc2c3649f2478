"""Limits on sources, equipment that is out of service, and columns that look like limits but are not read."""

import re

import numpy as np

from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.schema import IN_SERVICE, SOURCE_LIMITS
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import Sources

_LIMIT_TITLE = re.compile(
    r"(?<!ope)(?<!gene)rat(ing|ed)|\brate ?[abc]\b|capacity|ampacity|limit|max|\b[ipqsuv]?min(imum)?\b|\bfirm|thermal|"
    r"breaking|\bdo ?n[o']?t\b|\bdno\b|\bnever|\bmust|\bno (op|switching)|forbid|prohibit|inhibit|restrict|constrain|"
    r"\b(inter|b)?lock|\btag(ged|out)|permit|allow|operable|switchable|\bfuse|\btrip|service\b"
)
_PROHIBITION = re.compile(
    r"(dono?t|mustnot|never|notto|cannot)(be)?(operat|open|clos|switch)|(keep|stay|remain)(open|closed)|"
    r"(lock|tagg?)(ed)?(out|off|open)|outofservice|inoperable"
)


def limit(sheet: Sheet, key: str, *, zero_is_none: bool = False) -> Floats:
    """A column of limits, NaN where there is none. One with no unit is left unread, to be warned of."""
    if key not in sheet or not sheet.title(key).unit:
        return np.full(len(sheet), np.nan)
    values = sheet.numbers(key)
    return np.where(values == 0, np.nan, values) if zero_is_none else values


def with_source_limits(sources: Sources, sheet: Sheet, owner: Ints) -> Sources:
    """The sources with the limits in `sheet`. `owner` is the source that each row describes, or -1.

    Of several limits on one thing, such as installed and firm capacity, the tightest counts.
    """
    for name, column in SOURCE_LIMITS.items():
        key = f"source.{name}"
        values = limit(sheet, key, zero_is_none=column == "max_s_kva")
        if not (given := ~np.isnan(values)).any():
            continue
        sheet.refuse((values < 0) & (column == "max_s_kva"), "{} is negative", key)
        placed = given & (owner >= 0)
        # A value in a row that has no source is filled down from one that has, or else is the only source's.
        stray = given & ~np.isin(values, values[placed])
        limits, whose = getattr(sources, column).copy(), owner
        if len(sources) == 1 and not placed.any():
            placed, whose = given, np.zeros_like(owner)
        elif stray.any():
            sheet.note("this limit is in no source's row, so plans do not honour it", key, int(stray.argmax()))
        (np.fmax if column.startswith("min") else np.fmin).at(limits, whose[placed], values[placed])
        sources = sources.replace(**{column: limits})
    return sources


def in_service(sheet: Sheet, element: str) -> Bools:
    """The rows whose equipment is not parked. A column of other words is left unread, to be warned of."""
    key = f"{element}.in_service"
    if key not in sheet or not sheet.words(key) <= IN_SERVICE.keys():
        return np.ones(len(sheet), dtype=bool)
    only_marks_running = not sheet.given(key).all() and {IN_SERVICE[each] for each in sheet.words(key) - {""}} == {1}
    if only_marks_running:
        sheet.note("a blank counts as in service", key, int(sheet.given(key).argmin()))
    return sheet.choices(key, IN_SERVICE, "yes or no")


def notes_on(sheet: Sheet) -> list[str]:
    """The sheet's notes, in which unread columns that may limit or forbid something are named apart."""
    for key in sheet.unread():
        title = sheet.title(key)
        text = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", title.text).lower()
        by_title = _LIMIT_TITLE.search(text) or key.endswith((".in_service", "switch.device"))
        if by_title or any(map(_PROHIBITION.search, sheet.words(key))):
            unitless = title.field and title.field.units and not title.unit
            hint = "; the title has no unit that fits" if unitless else ""
            sheet.note(f"this may limit or forbid something, but it is not read, so plans do not honour it{hint}", key)
            sheet.skip(key)
    return sheet.notes()
