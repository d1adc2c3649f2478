"""The optional columns for the study of faults.

They are looked for last, among the columns that nothing else has read, so they cannot change how the rest is read.
"""

from dataclasses import replace
from functools import cache
from math import nan, sqrt
from typing import Any, TypeVar

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.cells import units
from tieswitch.formats.cells.grid import word
from tieswitch.formats.cells.headers import Field, Title, Vocabulary
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.shared.fault_data import IGNORED, PRIORITY_ZERO
from tieswitch.formats.tables.schema import YES_NO, words_for
from tieswitch.formats.tables.values import basis
from tieswitch.network.columns import Floats, Ints, Table
from tieswitch.network.elements import Branches, Device, Kind

T = TypeVar("T", bound=Table)

_LARGEST = 1e9  # far below what validation refuses, which would be an error
_RATE = "fault rate|failure rate|outage rate|fault frequency|failure frequency|faults|failures|lambda|λ"
_REPAIR = "repair time|mttr|mean time to repair|mean repair time|average repair time|time to repair|repair"
_EMERGENCY = (
    "emergency loading|emergency rating|emergency|emergency ampacity|emergency capacity|emergency limit|"
    "emergency current|emerg amps|emerg rating|contingency rating|post fault rating"
)
_CUSTOMERS = (
    "customers|number of customers|no of customers|no customers|num customers|n customers|customer count|"
    "customers no|customers served|consumers|number of consumers|no of consumers"
)
_PRIORITY = "priority|priority class|priority level|restoration priority|priority 1 first|priority 1 highest"
_REMOTE = (
    "remote|remote control|remote controlled|remotely controlled|is remote|scada|scada controlled|telecontrol|"
    "telecontrolled|control|control type"
)
_OUTAGES = {"faults_per_year": (_RATE, units.PER_YEAR), "repair_hours": (_REPAIR, units.HOURS)}
_COLUMNS: dict[str, dict[str, tuple[str, units.Units | None]]] = {
    "branch": {
        "faults_per_km_year": (_RATE, units.PER_KM_YEAR),
        **_OUTAGES,
        "emergency_loading_percent": (_EMERGENCY, units.PERCENT | units.AMPERE_RATING),
    },
    "source": {**_OUTAGES},
    "load": {"customers": (_CUSTOMERS, units.NUMBER), "priority": (_PRIORITY, units.NUMBER)},
    "switch": {"remote": (_REMOTE, None), "device": ("breaker|is breaker|has breaker|circuit breaker|cb", None)},
}
"""The titles and units of each element's columns. Of two that share a title with no unit, the first has it."""

_USUAL_UNIT = tuple(words_for({"fault rate|failure rate|repair time|mttr|mean time to repair": 0}))
"""How titles end that are read in the model's unit if they state none."""
_NOTHING = "|no|n/a|na|none"
_MARKS = {
    "remote": YES_NO | words_for({"remote|remote controlled|scada|telecontrolled": 1, f"manual|local|{_NOTHING}": 0}),
    "device": YES_NO | words_for({"breaker|circuit breaker|cb|recloser": 1, _NOTHING: 0}),
}
_PRIORITIES = words_for({"critical|yes": 1, "high": 2, "medium|normal": 3, "low": 4, _NOTHING: 0})


@cache
def _vocabulary(element: str, own_sheet: bool) -> Vocabulary:
    """Among buses or branches, a rate or a time is a source's only if its title says so."""
    prefixes = [element] if element == "source" and not own_sheet else ["", element, "line" * (element == "branch")]
    return Vocabulary(
        Field(column, tuple(prefix + name for prefix in dict.fromkeys(prefixes) for name in names.split("|")), of)
        for column, (names, of) in _COLUMNS.get(element, {}).items()
    )


def owners(sheet: Sheet, rows: Ints) -> Ints:
    """The element that each row of the sheet describes, or -1, from each element's row number, or 0."""
    owner = np.full(len(sheet), -1)
    owner[np.searchsorted(sheet.rows, rows[rows > 0])] = np.flatnonzero(rows)
    return owner


def with_fault_columns(
    table: T, element: str, sheet: Sheet, owner: Ints, own_sheet: bool, kv: Floats | None = None
) -> T:
    """The table with what `sheet` says of faults. `owner` is each row's element, or -1. Branches need `kv`, by bus."""
    found = {"length_km": (sheet, "branch.length_km")} if element == "branch" and "branch.length_km" in sheet else {}
    for key in sheet.unread():
        title = sheet.title(key)
        if not title.field and (title := _vocabulary(element, own_sheet).title(title.text)).field:
            found.setdefault(title.field.key, (_titled(sheet, key, title), key))
    for column, (titled, key) in found.items():
        try:
            values = _values(titled, key, column)
            if isinstance(table, Branches) and kv is not None:
                values = _fitted(titled, key, column, values, table, kv)
            table = table.replace(**{column: _placed(titled, key, element, column, values, table, owner)})
        except InputError as error:
            sheet.give_up(key, f"{error}; {IGNORED}")
    return table


def _titled(sheet: Sheet, key: str, title: Title) -> Sheet:
    titles = list(sheet.header.titles)
    titles[sheet.positions[key]] = title
    return replace(sheet, header=sheet.header._replace(titles=titles))


def _values(sheet: Sheet, key: str, column: str) -> Floats:
    """A column by row, NaN where it says nothing. A mark is 1."""
    title = sheet.title(key)
    if column in _MARKS:
        return np.where(sheet.choices(key, _MARKS[column], "yes or no"), 1.0, nan)
    if not title.unit and sheet.given(key).any():
        if title.name != word(title.text) or not title.name.endswith(_USUAL_UNIT):
            raise sheet.error(f"the title has no unit that fits, as {column!r} has", key)
        sheet = _titled(sheet, key, title._replace(unit=units.Unit(1)))
        if not title.name.endswith("faultrate"):  # which is defined, as for --fault-rate
            sheet.note(f"the title has no unit, so it is read as {column}", key)
    if column == "priority" and any(each.isalpha() for each in sheet.words(key) - words_for({_NOTHING: 0}).keys()):
        ranks = sheet.choices(key, _PRIORITIES, "critical, high, medium or low, or numbers throughout", int)
        return np.where(ranks > 0, ranks, nan)
    values = sheet.numbers(key)
    sheet.refuse(values < 0, "{} is negative", key)
    sheet.refuse(values > _LARGEST, "{} is absurdly large", key)
    if column == "priority" and (values == 0).any():
        sheet.note(PRIORITY_ZERO, key, int((values == 0).argmax()))
    return np.where(values == 0, nan, values) if column == "emergency_loading_percent" else values


def _fitted(sheet: Sheet, key: str, column: str, values: Floats, branches: Branches, kv: Floats) -> Floats:
    """The values as the model holds them, with a note on those that do not suit their branch."""
    if sheet.title(key).text == column:
        return values  # as tieswitch writes it, which has to hold any network
    if column == "faults_per_km_year" and (odd := (values > 0) & (branches.kind != Kind.LINE)).any():
        sheet.note("a rate per km counts for lines alone; add a column faults_per_year", key, int(odd.argmax()))
    if column != "emergency_loading_percent":
        return values
    ratings = np.array([branches.rating_from_a, branches.rating_to_a])
    if basis(sheet, key) == "kva":
        ratings *= sqrt(3) * kv[np.array([branches.from_bus, branches.to_bus])]
    rating = np.fmax(*ratings)
    percent = 100 * values / rating if basis(sheet, key) else values
    usable = (percent >= branches.max_loading_percent * (1 - 1e-9)) & (rating > 0)
    if (odd := ~np.isnan(values) & ~usable).any():
        cause = "where an emergency rating is below the normal one, or there is no normal one, plans do not honour it"
        sheet.note(cause, key, int(odd.argmax()))
    return np.where(usable, percent, nan)


def _placed(sheet: Sheet, key: str, element: str, column: str, values: Floats, table: Table, owner: Ints) -> Any:
    """The table's column, with the values of the rows."""
    result = getattr(table, column).copy()
    placed = ~np.isnan(values) & (owner >= 0)
    if (stray := (values > 0) & ~placed).any():
        sheet.note(f"in a row with no {element}, such as this, the value is not used", key, int(stray.argmax()))
    if column == "device":
        typed = placed.copy()
        typed[placed] = ~np.isin(result[owner[placed]], (Device.UNKNOWN, Device.BREAKER))
        if typed.any():
            sheet.note("the switch has another type, which is kept", key, int(typed.argmax()))
        placed, values = placed & ~typed, values * Device.BREAKER
    result[owner[placed]] = values[placed]
    differs = placed.copy()
    differs[placed] = result[owner[placed]] != values[placed]
    sheet.refuse(differs, f"another row gives this {element} another value", key)
    return result
