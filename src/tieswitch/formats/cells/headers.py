"""Finding the header among a grid's first rows, and what each of its titles means."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from tieswitch.formats.cells.grid import MAX_COLUMNS, Grid, located, shown, trimmed, word
from tieswitch.formats.cells.numbers import is_number
from tieswitch.formats.cells.units import Unit, Units

HEAD_ROWS = 100
_LONGEST_TITLE = 100
_GAP = re.compile(r"(?<=[^\W_])[\W_]")
_LINK = re.compile(r"^(in|per)(?=.)")  # P in kW, P/kW
_SHORT_UNIT = re.compile(r"\w|us")
_BRACKETED = re.compile(r"([^(\[{]+)[(\[{].*[)\]}]\W*", re.DOTALL)
_BASE = re.compile(
    r"\b(?:on |at )?(?:base\W*)?(?<![\d.,])(?![1-9]\d*[.,]\d{3} ?[km])(\d+(?:[.,]\d+)?) ?([km])va(?: base)?"
)


@dataclass(frozen=True)
class Field:
    """A column that a reader looks for."""

    key: str
    names: tuple[str, ...]
    """Its titles without a unit, the usual one first. With an empty one, a unit alone is a title."""
    units: Units | None = None
    """None for text."""
    filled: bool = False
    """Whether ordinary rows have it, which tells them from remarks."""
    bare_up_to: float = 0.0
    """Values up to this size need no unit: they can only be in the first."""


class Title(NamedTuple):
    """A header cell. `unit` is None where it has none that fits the field."""

    text: str
    field: Field | None = None
    unit: Unit | None = None
    name: str = ""


class Header(NamedTuple):
    """Where a table starts. Rows count from 1."""

    delimiter: str
    row: int
    last_row: int
    titles: list[Title]

    def fields(self) -> set[str]:
        return {title.field.key for title in self.titles if title.field}


class Vocabulary:
    """The fields of one kind of table. Of two that share a title, the first has it.

    A `vague` title names its field only where no other does.
    """

    def __init__(self, fields: Iterable[Field], vague: Container[str] = ()) -> None:
        self.vague = vague
        self.fields = {field.key: field for field in fields}
        self._named: dict[str, list[Field]] = {}
        for field in self.fields.values():
            for name in field.names:
                self._named.setdefault(word(name), []).append(field)

    def title(self, text: str) -> Title:
        if not text or len(text) > _LONGEST_TITLE or is_number(text):
            return Title(text)
        if base := _BASE.search(spaced := text.lower().replace("_", " ")):
            title = self._exact(text, word(_BASE.sub("", spaced)))
            if title.unit and title.unit.basis == "pu":
                mva = float(base[1].replace(",", ".")) / (1000 if base[2] == "k" else 1)
                return title._replace(unit=title.unit._replace(base_mva=mva))
        title = self._exact(text, word(text))
        if not title.field and (bracketed := _BRACKETED.fullmatch(text)):
            # The brackets hold a remark, or a unit that does not fit: the column must not pass for an unknown one.
            title = self._exact(text, word(bracketed[1]))
            return title if title.unit and title.name != word(bracketed[1]) else title._replace(unit=None)
        return title

    def _exact(self, text: str, plain: str) -> Title:
        """A cut between words comes first, and alone can leave a short unit: `b_us` has one, `Bus` and `Bs` do not."""
        gaps = [len(word(text[: gap.start()])) for gap in _GAP.finditer(text)]
        others = [cut for cut in range(len(plain), -1, -1) if not _SHORT_UNIT.fullmatch(plain[cut:])]
        for cut in gaps[::-1] + others:
            name, rest = plain[:cut], plain[cut:]
            for field in self._named.get(name, ()) if plain else ():
                units = field.units or {}
                unit = units.get(rest) or units.get(_LINK.sub("", rest))
                if unit or not rest:
                    return Title(text, field, unit, name)
        return Title(text)


def find_header(grid: Grid, vocabulary: Vocabulary) -> Header | None:
    """The row and delimiter that name the most fields, joined with a row of units or of merged titles."""
    if given := grid.given:
        row = grid.skipped + given.rows_above
        return Header(given.delimiter, row, row, list(map(vocabulary.title, given.titles))) if given.titles else None
    header = _own_header(grid, vocabulary)
    return header and header._replace(row=header.row + grid.skipped, last_row=header.last_row + grid.skipped)


def _own_header(grid: Grid, vocabulary: Vocabulary) -> Header | None:
    best, most, head = None, 0, []
    for delimiter in grid.delimiters():
        rows = [list(map(trimmed, row)) for row in islice(grid.rows(delimiter), HEAD_ROWS)]
        titles_seen = 0
        for number, row in enumerate(rows, 1):
            titles_seen += sum(map(bool, row))
            if titles_seen > 3 * MAX_COLUMNS:  # no header lies under so much, and looking is slow
                break
            header = Header(delimiter, number, number, list(map(vocabulary.title, row)))
            if len(header.fields()) > most:
                best, most, head = header, len(header.fields()), rows
    if best is None:
        return None
    below = head[best.row] if best.row < len(head) else []
    pairs = list(zip_longest(best.titles, below, fillvalue=None))
    if not any(map(is_number, below)):
        joined = [_joined(vocabulary, top or Title(""), under or "", grid.place) for top, under in pairs]
        if any(
            title.unit and under and word(under) in word(title.text)
            for title, under in zip(joined, below, strict=False)
        ):
            return best._replace(last_row=best.row + 1, titles=joined)
    above = head[best.row - 2] if best.row > 1 else []
    titles = list(best.titles)
    for column, title in enumerate(map(vocabulary.title, above[: len(titles)])):
        if title.field and not titles[column].text and title.field.key not in best.fields():
            titles[column] = title
    return best._replace(titles=titles)


def _joined(vocabulary: Vocabulary, top: Title, under: str, place: str) -> Title:
    if not under:
        return top
    if top.field and top.field.units and top.unit and top.name != word(top.text):
        if top.field.units.get(word(under), top.unit) != top.unit:
            raise located(f"the title {shown(top.text)} has another unit under it, {shown(under)}", place)
        return top
    both = vocabulary.title(f"{top.text} ({under.strip('()[]')})")
    if not (top.field or both.field) and word(re.split(r"[(\[_ ]", top.text)[-1]) == word(under):
        both = top  # the unit is in both rows
    alone = vocabulary.title(under)
    return alone if alone.name and (not both.field or (alone.unit and not both.unit)) else both
