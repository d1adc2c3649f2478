"""Buses, from their own sheet or from the ends of the branches."""

import unicodedata
from itertools import chain
from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.values import flags, required_ids
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import Buses

INHERITED = ("kv", "v_min_pu", "v_max_pu")
"""What a bus that no row leads to takes from the first row that leaves it."""
NO_VOLTAGE = "the voltage is not stated; add a column kv, or give it with --kv (kv= in Python)"
_NUMBERS = (*INHERITED, "x", "y")


def listed_ids(sheet: Sheet) -> list[str]:
    ids = required_ids(sheet, next(filter(sheet.__contains__, ("bus.id", "bus.name", "bus.site")), "bus.id"))
    if not ids:
        raise sheet.error("there are no rows under the header")
    return ids


def mentioned_ids(sheet: Sheet) -> list[str]:
    """The ends of the branches: in numerical order if all are numbers, else as they come."""
    ends = zip(sheet.ids("branch.from_bus"), required_ids(sheet, "branch.to_bus"), strict=True)
    ids = list(filter(None, dict.fromkeys(chain.from_iterable(ends))))
    text = "".join(ids)
    if not text.isascii():
        _refuse_lookalikes(sheet, ids)
    return sorted(ids, key=int) if text.isdecimal() and max(map(len, ids)) < 100 else ids


def _refuse_lookalikes(sheet: Sheet, ids: list[str]) -> None:
    """An accent stored apart from its letter, or a no-break space, would make two buses of one."""
    seen: dict[str, str] = {}
    for each in ids:
        if (twin := seen.setdefault(unicodedata.normalize("NFKC", each), each)) != each:
            key = next(key for key in ("branch.to_bus", "branch.from_bus") if each in sheet.ids(key))
            cause = f"the buses {twin!a:.60} and {each!a:.60} look alike but differ in their characters; retype one"
            raise sheet.error(cause, key, sheet.ids(key).index(each))


def listed_columns(sheet: Sheet) -> dict[str, Any]:
    columns: dict[str, Any] = {name: sheet.numbers(f"bus.{name}") for name in _NUMBERS if f"bus.{name}" in sheet}
    if "bus.name" in sheet:
        columns["name"] = np.array(sheet.texts("bus.name"), dtype=object)
    if "bus.auxiliary" in sheet:
        columns["auxiliary"] = flags(sheet, "bus.auxiliary")
    return columns


def columns_at_ends(sheet: Sheet, start: Ints, end: Ints, count: int) -> dict[str, Any]:
    """What the rows of branches say of their to buses. `start` is -1 in a row that only describes a bus."""
    leaving, first = np.unique(start, return_index=True)
    heads = (leaving >= 0) & (np.bincount(end, minlength=count)[leaving] == 0)
    columns = {}
    for name, values in listed_columns(sheet).items():
        given = sheet.given(f"bus.{name}") & (values == values)
        column = np.full(count, np.nan if name in _NUMBERS else Buses._columns[name].default, dtype=values.dtype)
        column[end[given][::-1]] = values[given][::-1]
        sheet.refuse(given & (column[end] != values), "an earlier row gives the to bus another value", f"bus.{name}")
        if name in INHERITED:
            column[leaving[heads]] = values[first[heads]]
        columns[name] = column
    return columns


def voltages(stated: Floats, kv: float | None, ids: list[str]) -> Floats:
    """Every bus's kV. One level that is stated anywhere holds everywhere."""
    levels = np.unique(stated[~np.isnan(stated)])
    if len(levels) <= 1:
        if kv is None and not len(levels):
            raise InputError(NO_VOLTAGE)
        return np.full(len(stated), levels[0] if kv is None else kv)
    named = listed([f"{level:g}" for level in levels[:9]])
    if kv is not None:
        raise InputError(f"--kv cannot override several voltage levels ({named} kV); change them in the file")
    if np.isnan(stated).any():
        raise InputError(f"bus {ids[np.isnan(stated).argmax()]} has no kv, and there are several levels ({named} kV)")
    return stated
