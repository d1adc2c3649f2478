"""Profile tables that are arrays: a mapping, a DataFrame or a Parquet file's columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError
from tieswitch.formats.cells.grid import letters, located, shown
from tieswitch.formats.profiles.elements import KINDS, Element, Elements
from tieswitch.formats.profiles.titles import Titles
from tieswitch.network.columns import Floats
from tieswitch.network.model import Network

NamedArrays = list[tuple[str, Any]]

_MISSING = {"None", "nan", "NaT", "<NA>"}


def mapping_columns(mapping: Mapping[Any, Any], network: Network) -> NamedArrays:
    """A matrix by step and element, under a title such as `load_p_kw`, becomes a column for each element."""
    elements = Elements(network)
    columns: NamedArrays = []
    for key, values in mapping.items():
        title = _title(key)
        array = _array(values, title)
        word, _, quantity = title.partition("_")
        if array.ndim == 2 and (kind := KINDS.get(word)):
            if array.shape[1] != (count := len(elements.tables[kind])):
                raise InputError(f"{shown(title)} has {array.shape[1]:,} columns; it needs one per {kind}, {count:,}")
            columns += [(f"{elements.spelling(Element(kind, row))} {quantity}", array[:, row]) for row in range(count)]
        else:
            columns.append((title, array))
    return columns


def frame_columns(frame: Any) -> NamedArrays:
    """A DataFrame's index counts as a first column if it holds times or text, or has a name."""
    columns = [(_title(key), values.to_numpy()) for key, values in frame.items()]
    titles = {title for title, _ in columns}
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name in titles:  # a copy of a column
            continue
        timed = index.dtype.kind in "Mm" or hasattr(index, "to_timestamp")
        if timed and "time" not in titles and frame.index.nlevels == 1:
            columns.insert(0, ("time", (index.to_timestamp() if hasattr(index, "to_timestamp") else index).to_numpy()))
        elif index.name is not None:
            columns.insert(0, (_title(index.name), index.to_numpy()))
        elif index.dtype.kind not in "iu":
            columns.insert(0, ("", index.to_numpy()))
    return columns


def _title(key: Any) -> str:
    return " ".join(map(str, key)).strip() if isinstance(key, tuple) else str(key).strip()


def _array(values: Any, title: str) -> NDArray[Any]:
    try:
        if np.ma.is_masked(values):
            return np.where(values.mask, np.array(None), values.data)
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {shown(title)}: expected one value for each step") from error


class ArrayTable:
    """Arrays that are read as a `Sheet` is, with letters as keys. A single value stands for a whole column."""

    assumed = ()

    def __init__(self, columns: NamedArrays, titles: Titles, first_row: int) -> None:
        """Messages count rows from `first_row`."""
        self._first_row = first_row
        arrays = [(titles.title(text), _array(values, text)) for text, values in columns]
        self._length = next((len(array) for _, array in arrays if array.ndim), 1)
        if sum(not title.text for title, _ in arrays) == 1:  # a Parquet file has the DataFrame's index last
            arrays.sort(key=lambda each: bool(each[0].text))
        self.titles = {letters(place): title for place, (title, _) in enumerate(arrays)}
        self._arrays = {letters(place): array for place, (_, array) in enumerate(arrays)}
        for column, array in self._arrays.items():
            if array.ndim and array.shape != (self._length,):
                found = " by ".join(map(str, array.shape))
                raise self.error(f"there are {found} values, where {self._length:,} steps need one each", column)
            self._arrays[column] = np.broadcast_to(array, self._length)

    def __len__(self) -> int:
        return self._length

    def texts(self, column: str) -> list[str]:
        """The cells, with "" for a blank."""
        array = self._arrays[column]
        if array.dtype.kind == "M":
            array = np.datetime_as_string(array, "ms")
        elif array.dtype.kind == "m":
            array = array.astype("timedelta64[ms]")
        texts = [str(each).strip() for each in array.tolist()]
        return ["" if text in _MISSING else text for text in texts]

    def numbers(self, column: str, blank: None) -> Floats:
        """Finite numbers, times the scale of the title's unit. A blank is an error."""
        array, title = self._arrays[column], self.titles[column]
        if array.dtype.kind in "iuf":
            values: Floats = array.astype(float)
        else:
            values = np.array([self._number(text, column, row) for row, text in enumerate(self.texts(column))])
        if (bad := ~(np.abs(values) <= 1e100)).any():
            row = int(bad.argmax())
            cause = "a number is needed here" if np.isnan(values[row]) else f"{values[row]} is absurdly large"
            raise self.error(cause, column, row)
        if title.unit is None and values.any():
            raise self.error("the title has no unit; add kw or mw for P, kvar or mvar for Q", column)
        return values * (title.unit.scale if title.unit else 1)

    def _number(self, text: str, column: str, row: int) -> float:
        try:
            return float(text or "nan")
        except ValueError:
            raise self.error(f"{shown(text)} is not a number", column, row) from None

    def error(self, cause: str, column: str = "", row: int | None = None) -> InputError:
        in_column = f"column {shown(self.titles[column].text)}" if column else ""
        return located(cause, "" if row is None else f"row {row + self._first_row}", in_column)
