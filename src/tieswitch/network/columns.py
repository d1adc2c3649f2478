"""An immutable table of named NumPy columns, the storage behind every kind of element."""

from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tieswitch.errors import InputError

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Texts = NDArray[np.object_]


def marked(count: int, rows: Ints) -> Bools:
    """A mask of `count` entries, true at these rows."""
    mask = np.zeros(count, dtype=bool)
    mask[rows] = True
    return mask


def is_first(values: NDArray[Any]) -> Bools:
    """Where each value occurs for the first time."""
    return marked(len(values), np.unique(values, return_index=True)[1])


def any_given(*columns: Floats) -> bool:
    """Whether any of these columns has a value other than NaN, which stands for "not given"."""
    return not all(np.isnan(each).all() for each in columns)


def index_of(keys: list[Any]) -> dict[Any, int]:
    """The row of each key; of equal keys, the last."""
    return dict(zip(keys, range(len(keys)), strict=True))


class _Column(NamedTuple):
    dtype: type
    default: Any


def column(dtype: type, default: object = None) -> Any:
    """Declare a column of a `Table`. One with no default must be given."""
    return _Column(dtype, default)


class Table:
    """Rows of one kind of element. A scalar fills its column; ids and names become `str`."""

    _columns: ClassVar[dict[str, _Column]] = {}
    id: Texts
    name: Texts

    def __init_subclass__(cls) -> None:
        declared = {name: spec for name, spec in vars(cls).items() if isinstance(spec, _Column)}
        cls._columns = {"id": _Column(object, None), "name": _Column(object, ""), **cls._columns, **declared}

    def __init__(self, **columns: ArrayLike) -> None:
        if unknown := columns.keys() - self._columns.keys():
            raise TypeError(f"{type(self).__name__} has no column {sorted(unknown)[0]!r}")
        rows = len(columns.get("id", ()))  # type: ignore[arg-type]
        for name, spec in self._columns.items():
            values = columns.get(name, spec.default)
            if values is None and rows:
                raise TypeError(f"{type(self).__name__} needs the column {name!r}")
            self.__dict__[name] = self._stored(name, () if values is None else values, rows)

    def _stored(self, name: str, values: Any, rows: int) -> NDArray[Any]:
        dtype = self._columns[name].dtype
        if dtype is object and not isinstance(values, str):
            values = list(map(str, values.tolist() if isinstance(values, np.ndarray) else values))
        array: NDArray[Any] = np.array(values, dtype=dtype)
        if array.ndim and array.shape != (rows,):
            raise InputError(f"{type(self).__name__}.{name} has {array.size} values for {rows} rows")
        return np.broadcast_to(array, (rows,))  # read-only, and a constant column takes no memory

    def replace(self, **columns: ArrayLike) -> Self:
        """A copy with some columns changed; the others are shared."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        copy.__dict__.update({name: self._stored(name, values, len(self)) for name, values in columns.items()})
        return copy

    def __len__(self) -> int:
        return len(self.id)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; use replace()")

    def __setstate__(self, state: dict[str, NDArray[Any]]) -> None:
        for array in state.values():
            array.flags.writeable = False
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows of {', '.join(self._columns)}>"
