"""Numbers with a decimal point or comma, and with or without thousands marks."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from tieswitch.formats.cells.grid import CellError, Typed, shown, word
from tieswitch.formats.cells.units import Unit, Units

_NUMERIC = re.compile(r"'?[-+\u2212]?[.,]?\d[\d.,\s'\u2019]*+(?:[eE][-+]?\d+)?")
_PARTS = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,]|[ '](?=\d))*+)([eE][-+]?\d+)? ?([^\d]*)")
_PLAIN = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0xA0: " ", 0x2009: " ", 0x202F: " "}
_PLAIN |= {code + 0xFEE0: chr(code) for code in b"+,-.0123456789"}  # full width
_MISSING = {"nan", "n/a", "na", "none", "null"}
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}](\d*))?") for mark, other in (".,", ",.")
}
# A number that shows its decimal mark: 1.5 or 0.123, but not 1.234.
_EVIDENCE = {
    mark: re.compile(rf"^[-+]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d{other} ']*+[{mark}]\d++(?:[eE][-+]?\d+)?$", re.M)
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some locale."""
    return _NUMERIC.fullmatch(cell) is not None


def decimal_mark(columns: Iterable[list[str]], delimiter: str) -> str:
    """The mark that the numbers show, or "" if they show none or both."""
    marks: set[str] = set()
    commas = False
    for cells in columns:
        text = "\n".join(cells if delimiter else [cell for cell in cells if not isinstance(cell, Typed)])
        marks.update(mark for mark in ".," if mark in text and _EVIDENCE[mark].search(text))
        commas |= "," in text
    if delimiter == "," and not commas:
        return "."  # locales that group thousands with points do not separate cells with commas
    return marks.pop() if len(marks) == 1 else ""


def parse(cells: list[str], mark: str, units: Units, unit: Unit) -> tuple[NDArray[np.float64], int | None]:
    """The numbers, NaN where blank, and the first cell that only `mark` showed to be in thousands."""
    text = "\n".join(cells)
    if "_" not in text and not any(each in text for each in ".," if each != mark):
        plain = [cell.replace(",", ".") for cell in cells] if "," in text else cells
        with suppress(ValueError):
            spelt = plain if all(plain) else [cell or "nan" for cell in plain]
            return np.fromiter(map(float, spelt), float, len(cells)), None
    values, grouped = np.empty(len(cells)), None
    for index, cell in enumerate(cells):
        try:
            readings = _readings(cell, units, unit)
            if len(readings) > 1 and not mark:
                low, high = sorted(readings.values(), key=abs)
                raise CellError(f"{shown(cell)} could be {low:g} or {high:g}; write {low:.4f} or {high:g}")
        except CellError as error:
            raise CellError(str(error), index) from None
        values[index] = readings[mark] if len(readings) > 1 else readings.popitem()[1]
        if grouped is None and len(readings) > 1 and mark not in cell:
            grouped = index
    return values, grouped


def _readings(cell: str, units: Units, unit: Unit) -> dict[str, float]:
    """A cell's distinct values, by the decimal mark that gives each."""
    if not cell or cell.lower() in _MISSING:
        return {".": np.nan}
    parts = _PARTS.fullmatch(cell.translate(_PLAIN).removeprefix("'").strip())
    if not parts:
        raise CellError(f"{shown(cell)} is not a number")
    sign, digits, exponent, suffix = parts.groups("")
    own = units.get(word(suffix)) if suffix else unit
    if own is None or own.basis != unit.basis:
        raise CellError(f"{shown(cell)} is not a number in the column's unit")
    values = {}
    for mark in "." if isinstance(cell, Typed) else ".,":
        if form := _FORMS[mark].fullmatch(digits):
            whole = "".join(filter(str.isdecimal, form[1]))
            values[float(f"{sign}0{whole}.{form[2] or 0}{exponent}") * (own.scale / unit.scale)] = mark
    if not values:
        raise CellError(f"{shown(cell)} is not a number")
    return {mark: value for value, mark in values.items()}
