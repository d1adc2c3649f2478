"""A table whose columns have been recognised, and whose errors name the row and column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError, listed
from tieswitch.formats.cells import numbers
from tieswitch.formats.cells.body import Column, Mask, Rows, read_body
from tieswitch.formats.cells.grid import (
    FAILED,
    UNCALCULATED,
    WHOLE,
    CellError,
    Grid,
    letters,
    located,
    shown,
    unguarded,
    word,
)
from tieswitch.formats.cells.headers import HEAD_ROWS, Header, Title, Vocabulary, find_header
from tieswitch.formats.cells.units import NUMBER, Unit

_AGREEMENT = 0.005
_COMMENTS = re.compile(r"(comment|note|remark|description)s?")


@dataclass(frozen=True)
class Sheet:
    """Columns by their field's key. A column that no field names has its letter as its key."""

    name: str
    place: str
    header: Header
    vocabulary: Vocabulary
    positions: dict[str, int]
    columns: list[Column]
    rows: Rows
    decimal_mark: str
    remarks: dict[int, str]
    """How each heading, note or total among the rows starts, by its row number."""
    assumed: list[str]
    """Notes so far, each with its place."""
    _used: set[str] = field(default_factory=set)

    def __contains__(self, key: str) -> bool:
        return key in self.positions

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, mask: Mask) -> Self:
        """Some of the rows. What is read from them counts as read from the whole."""
        if mask.all():
            return self
        return replace(self, columns=[each.where(mask) for each in self.columns], rows=self.rows[mask])

    def retitled(self, old: str, new: str) -> Self:
        """The same table with the column `old` under the key `new`, unless another column has that."""
        if new in self:
            return self
        return replace(self, positions={new if key == old else key: at for key, at in self.positions.items()})

    def title(self, key: str) -> Title:
        position = self.positions[key]
        return self.header.titles[position] if position < len(self.header.titles) else Title("")

    @cached_property
    def titles(self) -> dict[str, Title]:
        """From left to right. A column without a title is there only if it holds something."""
        keys = sorted(self.positions, key=self.positions.__getitem__)
        return {key: self.title(key) for key in keys if self.title(key).text or self.given(key).any()}

    def error(self, cause: str, key: str = "", index: int | None = None) -> InputError:
        """An error in a column, at the header or in the row with this index."""
        column = f"column {self.label(key)}" if key in self else ""
        row = self.header.row if index is None else self.rows[index]
        return located(cause, self.place, f"row {row}" if row else "", column)

    def refuse(self, bad: Mask, cause: str, key: str = "") -> None:
        """Raise for the first bad row; `{}` in the cause stands for its cell."""
        if bad.any():
            index = int(bad.argmax())
            cell = self.columns[self.positions[key]].tolist()[index] if key in self else ""
            raise self.error(cause.replace("{}", shown(cell)), key, index)

    def need(self, *keys: str) -> None:
        """Raise unless these columns exist."""
        for key in keys:
            if key not in self:
                wanted = self.vocabulary.fields[key]
                title = "_".join(filter(None, [wanted.names[0], *list(wanted.units or ())[:1]]))
                found = listed([shown(each.text) for each in self.header.titles if each.text], 12)
                raise self.error(f"there is no column {title!r}; the titles are {found}")

    def given(self, *keys: str) -> Mask:
        """The rows with something in any of these columns."""
        given = np.zeros(len(self), dtype=bool)
        for key in filter(self.__contains__, keys):
            given |= self.columns[self.positions[key]].filled
        return given

    def cells(self, key: str) -> list[str]:
        """A column as it stands; all blank if there is none."""
        if key not in self:
            return [""] * len(self)
        self._used.add(key)
        cells = self.columns[self.positions[key]].tolist()
        if "#" in "".join(cells) and not FAILED.isdisjoint(cells):
            index = next(index for index, cell in enumerate(cells) if cell in FAILED)
            fix = "this formula has no saved value; open the workbook in a spreadsheet program and save it"
            raise self.error(fix if cells[index] == UNCALCULATED else f"the cell holds {cells[index]}", key, index)
        return cells

    def texts(self, key: str) -> list[str]:
        cells = self.cells(key)
        return list(map(unguarded, cells)) if "'" in "".join(cells) else cells

    def ids(self, key: str) -> list[str]:
        """Text in which 1.0 is 1."""
        cells = self.cells(key)
        text = "".join(cells)
        if not any(each in text for each in (".0", ",0", "'")):
            return cells
        ids = [whole[1] if (whole := WHOLE.fullmatch(cell)) else unguarded(cell) for cell in cells]
        if len(set(ids)) < len(distinct := set(cells)) and any(re.fullmatch(r"\d+\.\d+", each) for each in ids):
            twins = np.array(
                [new != old and new in distinct and old[0] != "'" for new, old in zip(ids, cells, strict=True)]
            )
            self.refuse(twins, "{} may or may not be the id without decimals; put an apostrophe before it", key)
        return ids

    def words(self, key: str) -> set[str]:
        """The distinct words in a column. Looking does not count as using it."""
        return set(map(word, set(self.columns[self.positions[key]].tolist()))) if key in self else set()

    def choices(self, key: str, meanings: Mapping[str, int], expected: str, dtype: type = bool) -> NDArray[Any]:
        """What each cell means, by its `word`. A missing column is blank throughout."""
        if key not in self:
            return np.full(len(self), meanings[""], dtype)
        cells = self.cells(key)
        words = {cell: word(cell) for cell in set(cells)}
        if unknown := {cell for cell, each in words.items() if each not in meanings}:
            index = next(index for index, cell in enumerate(cells) if cell in unknown)
            found = f"{shown(cells[index])} is not understood" if cells[index] else "the cell is blank"
            raise self.error(f"{found}; write {expected}", key, index)
        return np.array([meanings[words[cell]] for cell in cells], dtype)

    def numbers(self, key: str, blank: float | None = np.nan) -> NDArray[np.float64]:
        """A column times its unit's scale. `blank` fills the gaps; with None they are errors."""
        if key not in self and blank is not None:
            return np.full(len(self), blank)
        self.need(key)
        title = self.title(key)
        units = (title.field and title.field.units) or NUMBER
        unit = title.unit or Unit(1)
        try:
            values, grouped = numbers.parse(self.cells(key), self.decimal_mark, units, unit)
        except CellError as error:
            raise self.error(str(error), key, error.row) from None
        if title.field and not title.unit:
            bare = title.field.bare_up_to if title.name == word(title.text) else 0
            if (np.abs(values) > bare).any():
                raise self.error(f"the title has no unit that fits; {_with_units(title)}", key)
        if grouped is not None:
            cause = f"{shown(self.cells(key)[grouped])} is read as {values[grouped]:g}, by the other numbers' marks"
            self.note(cause, key, grouped)
        if blank is None:
            self.refuse(np.isnan(values), "a number is needed here", key)
        elif not np.isnan(blank) and (np.isnan(values) & self.given(key)).any():
            # N/A says that there is nothing; NaN is what a failed calculation leaves.
            failed = np.array([cell.lower().lstrip("+-") == "nan" for cell in self.cells(key)])
            self.refuse(failed, "{} is not a number; write one, or leave the cell blank", key)
        self.refuse(np.abs(values) > 1e100, "{} is infinite or absurdly large", key)
        return np.where(np.isnan(values), np.nan if blank is None else blank, values * unit.scale)

    def note(self, cause: str, key: str = "", index: int | None = None) -> None:
        """Tell of an assumption, at a place as for `error`."""
        self.assumed.append(str(self.error(cause, key, index)))

    def note_if_blank(self, key: str, outcome: str) -> None:
        """Tell of a column that is there but empty, as when its values were lost in copying."""
        if key in self and len(self) and not self.given(key).any():
            self.note(f"the column is blank throughout, so {outcome}", key)

    def skip(self, key: str) -> None:
        """Mark a column as one that is known not to matter."""
        self._used.add(key)

    def give_up(self, key: str, note: str) -> None:
        """Count a column as unread again, with a note that names its own place."""
        self.assumed.append(note)
        self._used.discard(key)

    def unread(self) -> list[str]:
        """The columns with something in them that nothing has read so far."""
        return [key for key in self.positions if key not in self._used and self.given(key).any()]

    def notes(self) -> list[str]:
        """What was assumed or left out. Ask once every wanted column has been read."""
        labels = [self.label(key) for key in self.unread() if not _COMMENTS.fullmatch(word(self.title(key).text))]
        ignored = [str(located(f"columns that were not used: {listed(labels, 20)}", self.place))] if labels else []
        return [*dict.fromkeys(self.assumed), *ignored]

    def label(self, key: str) -> str:
        text = self.title(key).text
        return f"{letters(self.positions[key])} ({shown(text)})" if text else letters(self.positions[key])


def _with_units(title: Title) -> str:
    units = (title.field and title.field.units) or {}
    spellings = {unit: name for name, unit in reversed(list(units.items())) if not unit.basis}
    name = re.split(r"\s*[(\[{]", title.text)[0]
    return "write " + " or ".join(repr(f"{name}_{each}".rstrip("_")) for each in units if each in spellings.values())


def read_sheet(grid: Grid, vocabulary: Vocabulary) -> Sheet:
    """Find the table in a grid."""
    header = find_header(grid, vocabulary)
    if header is None:
        wanted = listed([repr(each.names[0]) for each in vocabulary.fields.values() if each.filled])
        delimiter = grid.delimiters()[0]
        unparted = delimiter and all(len(row) < 2 for row in islice(grid.rows(delimiter), HEAD_ROWS))
        parted = ", parted by commas, semicolons, tabs or bars" if unparted else ""
        cause = f"none of the first {HEAD_ROWS} rows is a header with titles such as {wanted}{parted}"
        raise located(cause, grid.place)
    columns, rows, remarks = read_body(grid, header)
    positions, twins = _positions(header, vocabulary, grid.place)
    taken = set(positions.values())
    positions |= {letters(index): index for index in range(len(columns)) if index not in taken}
    numeric = (columns[index].tolist() for index, each in enumerate(header.titles) if each.field and each.field.units)
    notes = [f"rows left out as remarks or totals: {listed(list(remarks))}"] if remarks else []
    mark = numbers.decimal_mark(numeric, header.delimiter)
    notes = [str(located(note, grid.place)) for note in [*grid.notes, *grid.doubts(header.delimiter), *notes]]
    sheet = Sheet(grid.name, grid.place, header, vocabulary, positions, columns, rows, mark, remarks, notes)
    for index, key in twins.items():
        _check_twin(sheet, key, letters(index))
    for index, title in enumerate(grid.given.titles if grid.given else ()):
        if not title:
            sheet.skip(letters(index))
    return sheet


def _check_twin(sheet: Sheet, key: str, twin: str) -> None:
    """A quantity in two units must agree to the digits given. Where a base lies between them, in proportion."""
    first, second = sheet.title(key).unit, sheet.title(twin).unit
    if first and second and first != second:  # in one unit, they may be two phases or two years
        own, other = sheet.numbers(key, 0), sheet.numbers(twin, 0)
        factor = sheet.numbers("branch.length_km", 0) if second.basis == "km" and not first.basis else 1.0
        if first.basis != second.basis and np.isscalar(factor) and other.any():
            factor = np.abs(own).sum() / np.abs(other).sum()
        slack = _rounding(sheet.cells(twin)) * second.scale * factor  # the column in use must not be the coarser
        if np.isclose(other * factor, own, rtol=_AGREEMENT, atol=slack).all():
            relation = "agrees with" if first.basis == second.basis else "is in proportion to"
            sheet.note(f"this is not used, but it {relation} column {sheet.label(key)}", twin)
            sheet.skip(twin)
            return
    both = f"{sheet.label(key)} and {sheet.label(twin)}"
    raise sheet.error(f"columns {both} give the same thing; remove one, or skip it with --columns")


def _rounding(cells: list[str]) -> float:
    return float(10.0 ** -max(map(len, re.findall(r"[.,](\d+)", " ".join(cells))), default=0)) / 2


def _positions(header: Header, vocabulary: Vocabulary, place: str) -> tuple[dict[str, int], dict[int, str]]:
    """Each field's column, and the fields of columns of numbers that repeat one.

    Of `No.` and `ID`, the more usual title has the field; of two units, the one that needs no length or base, and
    then the smaller.
    """

    def rank(index: int) -> tuple[bool, int, float]:
        _, field, unit, name = header.titles[index]
        names = list(map(word, field.names)) if field and not field.units else []
        plainness = {"": 0, "km": 1}.get(unit.basis if unit else "none", 2)
        return name in vocabulary.vague, names.index(name) if name in names else plainness, unit.scale if unit else 0

    positions: dict[str, int] = {}
    twins = {}
    for index in sorted(range(len(header.titles)), key=rank):
        title = header.titles[index]
        if title.field and (first := positions.setdefault(title.field.key, index)) != index:
            other = header.titles[first]
            if title.name in vocabulary.vague and other.name not in vocabulary.vague:
                continue
            if title.field.units:
                twins[index] = title.field.key
            elif title.name == other.name:
                both = f"{letters(first)} ({shown(other.text)}) and {letters(index)} ({shown(title.text)})"
                raise located(f"columns {both} give the same thing; remove or rename one", place, f"row {header.row}")
    return dict(sorted(positions.items(), key=lambda each: each[1])), twins
