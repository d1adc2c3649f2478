"""MATLAB's operators, functions and indexing on real matrices, within a budget of cells."""

from collections.abc import Sequence

import numpy as np

from tieswitch.formats.matpower.case import Matrix, Value
from tieswitch.network.columns import Floats, Ints

SPARE_CELLS = 10_000_000
"""Statements may compute this many cells in all, plus one for each character of the file."""

Subscript = Value | None
"""None is a bare colon."""

_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip
_ELEMENTWISE: dict[str, np.ufunc] = {
    "-": np.negative, "+": np.positive, "~": np.logical_not, "!": np.logical_not,
    "abs": np.abs, "ceil": np.ceil, "floor": np.floor, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
FUNCTIONS = {*_ELEMENTWISE, "find", "length", "ones", "size", "zeros"}


class NotEvaluated(Exception):
    """The cause alone; the interpreter adds the line."""


def scalar(number: float) -> Floats:
    return np.array([[number]], dtype=float)


def numeric(value: Subscript) -> Floats:
    if value is None or isinstance(value, str) or value.dtype == object:
        raise NotEvaluated("a number or a numeric matrix is needed here")
    return np.asarray(value, dtype=float)


def _single(value: Subscript) -> float:
    numbers = numeric(value)
    if numbers.size != 1 or not np.isfinite(numbers).all():
        raise NotEvaluated("a single finite number is needed here")
    return float(numbers.item())


def _size(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape))


class Calculator:
    """Every result is charged before it is made, so a short file cannot ask for much time or memory."""

    def __init__(self, characters: int) -> None:
        self._limit = self._left = SPARE_CELLS + characters

    def charge(self, *shape: float) -> None:
        cells = 1.0
        for length in shape:
            cells *= max(length, 1)  # an empty matrix with a long side is as dear to index as a full one
        if cells > self._left:
            raise NotEvaluated(f"the statements compute more than {self._limit:,} cells, the limit for this file")
        self._left -= int(cells)

    def copy(self, value: Value) -> Value:
        if isinstance(value, str):
            return value
        self.charge(*value.shape)
        return value.copy()

    def binary(self, operator: str, left: Value, right: Value) -> Matrix:
        a, b = numeric(left), numeric(right)
        if {"*": a.size != 1 and b.size != 1, "/": b.size != 1, "^": a.size != 1 or b.size != 1}.get(operator):
            raise NotEvaluated(f"matrix algebra is not supported; .{operator} works cell by cell")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise NotEvaluated(f"the sizes {_size(a.shape)} and {_size(b.shape)} do not agree")
        self.charge(*map(max, a.shape, b.shape))
        return np.asarray(_OPERATORS[operator.removeprefix(".")](a, b))

    def range(self, parts: Sequence[Value]) -> Floats:
        first, last = _single(parts[0]), _single(parts[-1])
        step = _single(parts[1]) if len(parts) == 3 else 1.0
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.charge(count)
        return first + step * np.arange(int(count), dtype=float)[None, :]

    def call(self, name: str, arguments: Sequence[Subscript]) -> Matrix:
        if name in ("ones", "zeros") and len(arguments) in (1, 2):
            shape = [max(int(_single(each)), 0) for each in (arguments[0], arguments[-1])]
            self.charge(*shape)
            return np.full(shape, float(name == "ones"))
        if name == "size" and len(arguments) == 2 and _single(arguments[1]) in (1, 2):
            return scalar(numeric(arguments[0]).shape[int(_single(arguments[1])) - 1])
        if len(arguments) != 1 or name == "size":
            raise NotEvaluated(f"this use of {name} is not supported")
        numbers = numeric(arguments[0])
        self.charge(*numbers.shape)
        if name == "length":
            return scalar(max(numbers.shape) if numbers.size else 0)
        if name == "find":
            found = np.flatnonzero(numbers.T) + 1.0
            return found[None, :] if len(numbers) == 1 else found[:, None]
        return np.asarray(_ELEMENTWISE[name](numbers))

    def side_by_side(self, parts: Sequence[Value | float]) -> Floats:
        """`[a, b, ...]`."""
        if all(isinstance(part, float) for part in parts):
            return np.array([parts], dtype=float)
        blocks = [scalar(part) if isinstance(part, float) else numeric(part) for part in parts]
        blocks = [block for block in blocks if block.size] or [np.zeros((0, 0))]
        if len({len(block) for block in blocks}) > 1:
            raise NotEvaluated("the parts of this row differ in height")
        self.charge(sum(block.size for block in blocks))
        return np.hstack(blocks)

    def select(self, value: Value, subscripts: Sequence[Subscript]) -> Matrix:
        """`value(subscripts)`."""
        matrix = value if isinstance(value, np.ndarray) and value.dtype == bool else numeric(value)
        rows, columns = self._positions(matrix, subscripts)
        if rows.max(initial=-1) >= matrix.shape[0] or columns.max(initial=-1) >= matrix.shape[1]:
            raise NotEvaluated(f"an index is outside the matrix, which is {_size(matrix.shape)}")
        part = matrix[np.ix_(rows, columns)]
        return part.reshape(-1, 1) if len(subscripts) == 1 and subscripts[0] is None else part

    def assign(self, target: Value, subscripts: Sequence[Subscript], value: Value) -> Floats:
        """`target(subscripts) = value`, in place unless the matrix has to grow."""
        matrix, numbers = numeric(target), numeric(value)
        rows, columns = self._positions(matrix, subscripts)
        shape = (len(rows), len(columns))
        if numbers.size != 1:
            if [n for n in numbers.shape if n != 1] != [n for n in shape if n != 1]:
                raise NotEvaluated(f"{_size(numbers.shape)} values do not fit {_size(shape)} places")
            numbers = numbers.reshape(shape)
        needed = np.maximum(matrix.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
        if tuple(needed) != matrix.shape:
            self.charge(*needed)
            matrix = np.pad(matrix, [(0, extra) for extra in needed - matrix.shape])
        matrix[np.ix_(rows, columns)] = numbers
        return matrix

    def delete(self, target: Value, subscripts: Sequence[Subscript]) -> Floats:
        """`target(rows, :) = []` or `target(:, columns) = []`."""
        if len(subscripts) != 2 or (subscripts[0] is not None and subscripts[1] is not None):
            raise NotEvaluated("only whole rows or whole columns can be deleted")
        matrix, axis = numeric(target), int(subscripts[1] is not None)
        self.select(matrix, subscripts)  # checks the bounds
        self.charge(*matrix.shape)
        return np.delete(matrix, self._positions(matrix, subscripts)[axis], axis)

    def _positions(self, matrix: Matrix, subscripts: Sequence[Subscript]) -> tuple[Ints, Ints]:
        if len(subscripts) == 1 and min(matrix.shape) <= 1:
            subscripts = [*subscripts, scalar(1)] if len(matrix) > 1 else [scalar(1), *subscripts]
        if len(subscripts) != 2:
            raise NotEvaluated("a matrix must be indexed by row and column")
        rows, columns = map(self._indices, subscripts, matrix.shape)
        self.charge(len(rows), len(columns))
        return rows, columns

    def _indices(self, subscript: Subscript, length: int) -> Ints:
        if subscript is None:
            return np.arange(length)
        self.charge(np.size(subscript))
        if isinstance(subscript, np.ndarray) and subscript.dtype == bool:
            return np.flatnonzero(subscript.T)
        numbers = numeric(subscript).ravel(order="F")
        if not ((numbers >= 1) & (numbers < 2**53) & (numbers == np.floor(numbers))).all():
            raise NotEvaluated("an index must be a whole number from 1 up")
        return numbers.astype(np.int64) - 1
