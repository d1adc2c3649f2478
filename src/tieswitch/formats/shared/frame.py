"""A table of someone else's data, whose values are checked as they are taken out."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import nan
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError, listed
from tieswitch.network.columns import Bools, Complexes, Floats, Ints, Texts

Columns = dict[str, NDArray[Any]]
Phasors = Complexes | Floats  # NumPy's annotations take `r + 1j * x` for real

_NUMBERS = (int, float, np.integer, np.floating, np.bool_, type(None))
_LARGEST_INDEX = 2**53  # a float holds every whole number below it


def cells(values: Iterable[Any]) -> Texts:
    """A one-dimensional array of the values, even if they are lists."""
    return np.fromiter(values, dtype=object)


def transposed(name: str, header: Any, rows: Sequence[Any]) -> Columns:
    """The columns of rows that are lists."""
    if not isinstance(header, list) or any(isinstance(each, list | dict) for each in header):
        raise InputError(f"{name}: the column names are missing or damaged")
    if len(set(header)) < len(header):
        raise InputError(f"{name}: two columns have the same name")
    for number, row in enumerate(rows, 1):
        if type(row) is not list or len(row) != len(header):
            raise InputError(f"{name}, row {number}: expected a list of {len(header)} values, one for each column")
    grid = cells(chain.from_iterable(rows)).reshape(len(rows), len(header))
    return dict(zip(header, grid.T, strict=True))


@dataclass(frozen=True)
class Frame:
    """Errors name a row as "`name` `index`". `positions` are the rows' places in the whole table."""

    name: str
    index: Ints
    columns: Columns
    positions: Ints
    id_prefix: str = ""

    @classmethod
    def of(
        cls, name: str, columns: Columns, index: NDArray[Any], index_name: str = "index", id_prefix: str = ""
    ) -> Self:
        """A whole table. Its index must be distinct whole numbers."""
        positions = np.arange(len(index))
        numbers = cls(f"{name}, row", positions + 1, {index_name: index}, positions).whole(index_name)
        ordered = np.sort(numbers)
        if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
            raise InputError(f"{name} {repeated[0]}: this {index_name} is used more than once")
        return cls(name, numbers, columns, positions, id_prefix)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def where(self, keep: Bools | Ints) -> Self:
        """Some of the rows."""
        if keep.dtype == bool and keep.all():
            return self
        columns = {name: values[keep] for name, values in self.columns.items()}
        return replace(self, index=self.index[keep], columns=columns, positions=self.positions[keep])

    def ids(self, suffix: str = "") -> list[str]:
        """What the network calls these elements."""
        return [f"{self.id_prefix}{number}{suffix}" for number in self.index.tolist()]

    def labels(self, suffix: str = "") -> dict[str, Any]:
        """The id and name columns. A name is extra to power-grid-model's format, but files often have one."""
        return {"id": self.ids(suffix), "name": self.texts("name")}

    def named(self, which: Bools) -> str:
        """Some rows, for a message."""
        return f"{self.name} {listed(self.index[which].tolist())}"

    def refuse(self, bad: Bools, cause: str, column: str = "") -> None:
        """Raise for the first bad row, showing its value in `column`."""
        if bad.any():
            row = int(bad.argmax())
            shown = f" ({reprlib.repr(self.columns[column][row : row + 1].tolist()[0])})" if column in self else ""
            raise InputError(f"{self.name} {self.index[row]}: {cause}{shown}")

    def numbers(self, column: str, absent: float | None = None, empty: float | None = None) -> Floats:
        """Finite numbers. `absent` stands in for a missing column and `empty` for an empty cell; None refuses."""
        if column not in self:
            self.refuse(np.full(len(self), absent is None), f"{column} is missing")
            return np.full(len(self), nan if absent is None else absent, dtype=float)
        values = self._floats(column)
        self.refuse(np.isinf(values), f"{column} is infinite")
        if empty is None:
            self.refuse(np.isnan(values), f"{column} is empty or not a number")
            return values
        return np.where(np.isnan(values), empty, values)

    def optional(self, column: str, default: float = nan) -> Floats:
        """Numbers that may be left out."""
        return self.numbers(column, default, default)

    def unbounded(self, column: str, default: float = nan) -> Floats:
        """Numbers that may be left out or infinite."""
        values = self._floats(column) if column in self else np.full(len(self), nan)
        return np.where(np.isnan(values), default, values)

    def limit(self, column: str, default: float = nan) -> Floats:
        """A bound, where infinity means none."""
        values = self.unbounded(column)
        return np.where(np.isfinite(values), values, default)

    def rating(self, column: str) -> Floats:
        """A bound that cannot be negative, where zero too means none."""
        values = self.limit(column)
        self.refuse(values < 0, f"{column} is negative", column)
        return np.where(values == 0, nan, values)

    def positive(self, column: str, absent: float | None = None, empty: float | None = None) -> Floats:
        """Numbers above zero."""
        values = self.numbers(column, absent, empty)
        self.refuse(values <= 0, f"{column} must be positive", column)
        return values

    def whole(self, column: str) -> Ints:
        """Whole numbers."""
        values = self.numbers(column)
        self.refuse(values != np.round(values), f"{column} must be a whole number", column)
        self.refuse(np.abs(values) >= _LARGEST_INDEX, f"{column} is too large", column)
        return values.astype(np.int64)

    def flags(self, column: str, absent: bool | None = None, empty: bool | None = None) -> Bools:
        """Truth values, which may be written as 0 and 1."""
        values = self.numbers(column, absent, empty)
        self.refuse((values != 0) & (values != 1), f"{column} must be true or false, 1 or 0", column)
        return values.astype(bool)

    def optional_flags(self, column: str, default: bool = False) -> Bools:
        """Truth values that may be left out."""
        return self.flags(column, default, default)

    def texts(self, column: str) -> Texts:
        """Text, with "" for whatever is missing."""
        if column not in self:
            return np.full(len(self), "", dtype=object)
        texts = [each if type(each) is str else "" if each is None else _text(each) for each in self.columns[column]]
        if not "".join(texts).isascii():  # JSON can hold half a surrogate pair, which cannot be printed
            texts = [each.encode(errors="replace").decode() for each in texts]
        return cells(texts)

    def choice(self, column: str, *allowed: str) -> Texts:
        """Text out of a fixed set."""
        values = self.texts(column)
        if not set(values.tolist()) <= set(allowed):
            values[[each in ("nan", "None", "<NA>") for each in values]] = ""  # gaps that pandas has made text
            names = ", ".join(filter(None, allowed))
            self.refuse(np.array([each not in allowed for each in values]), f"{column} must be one of {names}", column)
        return values

    def rows_in(self, other: "Frame", column: str) -> Ints:
        """The rows of `other` that `column` names by index."""
        rows = other.find(self.whole(column))
        self.refuse(rows < 0, f"{column} names a {other.name} that does not exist", column)
        return rows

    def find(self, numbers: Ints) -> Ints:
        """The row that has each number as its index, or -1."""
        if not len(self):
            return np.full(len(numbers), -1)
        order = np.argsort(self.index, kind="stable")
        rows = order[np.searchsorted(self.index, numbers, sorter=order).clip(max=len(self) - 1)]
        return np.where(self.index[rows] == numbers, rows, -1)

    def _floats(self, column: str) -> Floats:
        values = self.columns[column]
        if values.ndim != 1:
            self.refuse(np.ones(len(self), dtype=bool), f"{column} must be a single number")
        if values.dtype.kind not in "biuf":
            items = values.tolist()
            if not all(issubclass(kind, _NUMBERS) for kind in set(map(type, items))):
                wrong = np.array([not isinstance(each, _NUMBERS) for each in items])
                self.refuse(wrong, f"{column} holds text or a list where a plain value belongs", column)
        try:
            return values.astype(float).reshape(len(self))
        except OverflowError:
            raise InputError(f"{self.name}: a value of {column} is too large") from None


def _text(value: Any) -> str:
    if isinstance(value, list | dict | np.ndarray):
        return reprlib.repr(value)
    return "" if isinstance(value, float) and value != value else str(value)
