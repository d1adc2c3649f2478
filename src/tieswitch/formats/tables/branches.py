"""Branches, in the model's units."""

from math import sqrt, tau
from typing import Any

import numpy as np

from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.fault_columns import with_fault_columns
from tieswitch.formats.tables.schema import KINDS
from tieswitch.formats.tables.values import base_mva, basis, plain_numbers, required_ids
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import Branches, Kind


def read_branches(sheet: Sheet, start: Ints, end: Ints, kv: Floats, frequency_hz: float | None) -> Branches:
    """`kv` is by bus."""
    columns: dict[str, Any] = plain_numbers(sheet, "branch", Branches, "ratio", "shift_deg", "max_loading_percent")
    for name in ("r_ohm", "x_ohm"):
        columns[name] = _total(sheet, name, kv[end], None)
    for part in "gb":
        whole = _one_of(sheet, f"{part}_us", *(["c_nf"] if part == "b" else []))
        for side in ("from", "to"):
            if name := _one_of(sheet, f"{part}_{side}_us", whole):
                factor = _per_nanofarad(sheet, frequency_hz) if name == "c_nf" else 1
                columns[f"{part}_{side}_us"] = _total(sheet, name, kv[end], 0) * (factor / 2 if name == whole else 1)
    for side, buses in (("from", start), ("to", end)):
        if name := _one_of(sheet, f"rating_{side}_a", "rating_a"):
            per_ampere = sqrt(3) * kv[buses] if basis(sheet, f"branch.{name}") == "kva" else 1
            rating = sheet.numbers(f"branch.{name}")
            if (rating == 0).any():
                sheet.note("a rating of 0 is taken for none", f"branch.{name}", int((rating == 0).argmax()))
            columns[f"rating_{side}_a"] = np.where(rating == 0, np.nan, rating) / per_ampere
    branches = Branches(
        id=required_ids(sheet, "branch.id") if "branch.id" in sheet else np.arange(len(sheet)) + 1,
        name=sheet.texts("branch.name") if "branch.name" in sheet else "",
        from_bus=start,
        to_bus=end,
        kind=_kinds(sheet, kv[start] != kv[end]),
        **columns,
    )
    return with_fault_columns(branches, "branch", sheet, np.arange(len(sheet)), True, kv)


def _one_of(sheet: Sheet, *names: str) -> str:
    found = [name for name in names if f"branch.{name}" in sheet]
    if len(found) > 1:
        other = sheet.title(f"branch.{found[0]}").text
        raise sheet.error(f"this and {other!r} give the same thing; remove one", f"branch.{found[1]}")
    return found[0] if found else ""


def _per_nanofarad(sheet: Sheet, frequency_hz: float | None) -> float:
    if frequency_hz is None:
        raise sheet.error("a capacitance needs the frequency; add a column frequency_hz", "branch.c_nf")
    return tau * frequency_hz / 1000


def _total(sheet: Sheet, name: str, kv: Floats, blank: float | None) -> Floats:
    """The whole branch's ohms, microsiemens or nanofarads."""
    key = f"branch.{name}"
    values = sheet.numbers(key, blank)
    if basis(sheet, key) == "km":
        if "branch.length_km" not in sheet:
            raise sheet.error("a value per length needs a column length_km or length_m", key)
        length_km = sheet.numbers("branch.length_km", None)
        sheet.refuse(length_km < 0, "{} is negative", "branch.length_km")
        return values * length_km
    if basis(sheet, key) == "pu":
        base_ohm = kv**2 / base_mva(sheet, key)
        return values * (base_ohm if name.endswith("ohm") else 1e6 / base_ohm)
    return values


def _kinds(sheet: Sheet, transforms: Bools) -> Any:
    """A `type` may as well name conductors, so it counts only if all its words are kinds."""
    key = "branch.kind"
    if key not in sheet and "branch.type" in sheet:
        key = "branch.type" if sheet.words("branch.type") <= KINDS.keys() else key
    kinds = sheet.choices(key, KINDS, "line, transformer, coupler or source_impedance", int)
    return np.where(transforms & ~sheet.given(key), Kind.TRANSFORMER, kinds)
