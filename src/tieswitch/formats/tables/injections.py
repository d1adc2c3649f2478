"""Sources, loads, generators and shunts: the elements that stand at a bus."""

from typing import Any

import numpy as np

from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.limits import in_service
from tieswitch.formats.tables.schema import IS_SOURCE
from tieswitch.formats.tables.values import flags, identity, plain_numbers, power
from tieswitch.network.columns import Bools, Floats, Ints, Table, Texts
from tieswitch.network.elements import Generators, Loads, Shunts, Sources

INJECTIONS: dict[str, type[Table]] = {"load": Loads, "generator": Generators, "shunt": Shunts}


def read_injections(sheet: Sheet, element: str, bus: Ints, bus_ids: Texts, own_sheet: bool) -> tuple[Table, Bools]:
    """The elements, and the rows that have one. Among buses or branches, zeros without an id are no element."""
    table = INJECTIONS[element]
    others = [name for name, spec in table._columns.items() if spec.dtype is float and name not in ("p_kw", "q_kvar")]
    columns: dict[str, Any] = plain_numbers(sheet, element, table, *others)
    p_kw, q_kvar = columns["p_kw"], columns["q_kvar"] = _powers(sheet, element)
    there = (
        (p_kw != 0) | (q_kvar != 0) | sheet.given(f"{element}.id", f"{element}.v_set_pu" if others else "") | own_sheet
    )
    there &= in_service(sheet, element)
    for key in ("load.p_kw", "load.q_kvar") if element == "load" and there.any() else ():
        _note_gaps(sheet, key, there)
    named = identity(sheet.where(there), element, bus_ids[bus[there]].tolist())
    return table(**named, bus=bus[there], **{name: values[there] for name, values in columns.items()}), there


def _note_gaps(sheet: Sheet, key: str, loaded: Bools) -> None:
    """Half of a load is more likely lost than nothing."""
    sheet.note_if_blank(key, "it counts as 0")
    if sheet.given(key).any() and len(gaps := np.flatnonzero(loaded & np.isnan(sheet.numbers(key)))):
        more = f", as in {len(gaps) - 1:,} more of the rows" if len(gaps) > 1 else ""
        sheet.note(f"the load has no number here, which counts as 0{more}", key, int(gaps[0]))


def _powers(sheet: Sheet, element: str) -> tuple[Floats, Floats]:
    p, q, s, factor = (f"{element}.{name}" for name in ("p_kw", "q_kvar", "s_kva", "power_factor"))
    if element == "shunt":
        if not any(key in sheet for key in (p, "shunt.capacitor_kvar")):
            sheet.need(q)
        capacitor_kvar = power(sheet, "shunt.capacitor_kvar")
        sheet.refuse(capacitor_kvar < 0, "{} is negative; give a capacitor's size", "shunt.capacitor_kvar")
        return power(sheet, p), power(sheet, q) - capacitor_kvar
    if factor not in sheet or (p in sheet and q in sheet):
        sheet.need(p, *([q] if element == "load" else []))
        return power(sheet, p), power(sheet, q)
    if element == "generator":
        raise sheet.error("a power factor does not say whether Q is produced or absorbed; give p_kw and q_kvar", factor)
    sheet.need(s if s in sheet and p not in sheet else p)
    size = power(sheet, p if p in sheet else s)
    cos = np.where(size == 0, 1, sheet.numbers(factor))
    sheet.refuse(~((cos > 0) & (cos <= 1)), "a lagging power factor above 0 and up to 1 is needed here", factor)
    p_kw = size if p in sheet else size * cos
    return p_kw, p_kw * np.sqrt(1 - cos**2) / cos


def marked_sources(sheet: Sheet) -> tuple[str, Bools]:
    """The column that marks rows as sources, and those rows."""
    if "source.flag" in sheet:
        return "source.flag", flags(sheet, "source.flag")
    return "source.type", sheet.choices("source.type", IS_SOURCE, "slack or PQ")


def read_sources(sheet: Sheet, bus: Ints, bus_ids: Texts) -> Sources:
    numbers = plain_numbers(sheet, "source", Sources, "v_pu", "angle_deg")
    return Sources(**identity(sheet, "source", bus_ids[bus].tolist()), bus=bus, **numbers)
