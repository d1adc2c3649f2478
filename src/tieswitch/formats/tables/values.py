"""Columns as the model holds them: in its units, with its defaults, and with rows in place of ids."""

from collections import Counter
from itertools import repeat
from typing import Any

import numpy as np

from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.schema import YES_NO
from tieswitch.network.columns import Bools, Floats, Ints, Table


def flags(sheet: Sheet, key: str, blank: bool = False) -> Bools:
    return sheet.choices(key, YES_NO | {"": blank}, "yes or no")


def required_ids(sheet: Sheet, key: str) -> list[str]:
    sheet.need(key)
    ids = sheet.ids(key)
    sheet.refuse(~sheet.given(key), "the cell is blank", key)
    return ids


def rows_of(sheet: Sheet, key: str, index: dict[str, int], element: str) -> Ints:
    """The rows of the buses or branches that a column names."""
    rows = np.fromiter(map(index.get, required_ids(sheet, key), repeat(-1)), np.int64, len(sheet))
    sheet.refuse(rows < 0, f"there is no {element} {{}}", key)
    return rows


def unique_ids(ids: list[str], hosts: list[str]) -> list[str]:
    """`ids` with each blank filled from `hosts`, numbered where that id is taken."""
    ids, taken, seen = list(ids), set(ids), Counter[str]()
    for row, host in enumerate(hosts):
        while not ids[row]:
            seen[host] += 1
            if (free := host if seen[host] == 1 else f"{host}#{seen[host]}") not in taken:
                ids[row] = free
                taken.add(free)
    return ids


def identity(sheet: Sheet, element: str, hosts: list[str]) -> dict[str, Any]:
    """Ids and names. An element with no id takes its bus's or branch's: 7, then 7#2."""
    ids = sheet.ids(f"{element}.id") if f"{element}.id" in sheet else hosts
    if "" in ids or (ids is hosts and len(set(ids)) < len(ids)):
        ids = unique_ids([""] * len(hosts) if ids is hosts else ids, hosts)
    return {"id": ids, "name": sheet.texts(f"{element}.name") if f"{element}.name" in sheet else ""}


def stated(sheet: Sheet, key: str) -> float | None:
    """A value that holds for the whole sheet, written in one row or in many."""
    values = sheet.numbers(key)
    given = values[~np.isnan(values)]
    if not len(given):
        return None
    sheet.refuse(values <= 0, "{} must be positive", key)
    sheet.refuse(np.abs(values - given[0]) > 0, "{} differs from the value above", key)
    return float(given[0])


def basis(sheet: Sheet, key: str) -> str:
    unit = sheet.title(key).unit if key in sheet else None
    return unit.basis if unit else ""


def base_mva(sheet: Sheet, key: str) -> float:
    """The base of a column that is in per unit."""
    unit = sheet.title(key).unit
    if unit and unit.base_mva:
        return unit.base_mva
    if kva := stated(sheet, "base_kva"):
        return kva / 1000
    raise sheet.error("per unit needs a base; add a column base_mva, or a title such as 'R (pu on 100 MVA)'", key)


def power(sheet: Sheet, key: str, blank: float = 0.0) -> Floats:
    """In kW or kvar."""
    return sheet.numbers(key, blank) * (1000 * base_mva(sheet, key) if basis(sheet, key) == "pu" else 1)


def plain_numbers(sheet: Sheet, element: str, table: type[Table], *columns: str) -> dict[str, Any]:
    """Those of the columns that the sheet has, with the model's defaults in the blanks."""
    given = [name for name in columns if f"{element}.{name}" in sheet]
    return {name: sheet.numbers(f"{element}.{name}", table._columns[name].default) for name in given}
