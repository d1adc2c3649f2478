"""Evaluating MATLAB expressions as they are parsed. Nothing in a file is ever run as code."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from tieswitch.formats.matpower.arithmetic import FUNCTIONS, Calculator, NotEvaluated, Subscript, numeric, scalar
from tieswitch.formats.matpower.case import Matrix, Value
from tieswitch.formats.matpower.scanner import Scanner
from tieswitch.network.columns import Ints

MAX_DEPTH = 50

_LEVELS = ("|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_SIGNS = ("-", "+", "~", "!")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CELL_ENDS = re.compile(r"[ \t]+[-+]?\d|[ \t]*[,;\]\r\n]")


class Expressions:
    """`in_row` says that spaces separate cells, as they do directly inside brackets."""

    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self.calculator = Calculator(len(text))
        self.variables: dict[str, Value] = {}
        self.used: set[str] = set()
        """Variables that an expression has read."""
        self.last_table: tuple[Matrix, Ints] | None = None
        """The latest value written in brackets, with the offset of each row: -1 for rows taken from other matrices."""
        self._depth = 0
        self._end: int | None = None
        self._ends_used = 0

    def expression(self, in_row: bool = False, lowest: int = 0) -> Value:
        scanner = self.scanner
        value = self._signed(in_row)
        while (level := _PRECEDENCE.get(scanner.token, -1)) >= lowest:
            if in_row and scanner.spaced and scanner.token in _SIGNS and not scanner.space_follows():
                break  # [1 -2] has two cells, [1 - 2] has one
            operator = scanner.advance()
            right = self.expression(in_row, level + 1)
            if operator == ":":
                last = [self.expression(in_row, level + 1)] if scanner.accept(":") else []
                value = self.calculator.range([value, right, *last])
            else:
                value = self.calculator.binary(operator, value, right)
        return value

    def subscripts(self, indexed: Value | None) -> list[Subscript]:
        """A list in parentheses. `end` in it is the length of `indexed`, which is None for a function."""
        scanner = self.scanner
        scanner.expect("(")
        found: list[Subscript] = []
        shape = np.shape(indexed) if isinstance(indexed, np.ndarray) else ()
        ends_before = self._ends_used
        while not found or scanner.accept(","):
            outer = self._end
            self._end = shape[bool(found)] if shape else outer
            found.append(None if scanner.accept(":") else self.expression())
            self._end = outer
        if len(found) == 1 and shape and shape[1] != 1 and self._ends_used > ends_before:
            raise NotEvaluated("end needs both a row and a column index here, as in x(1, end)")
        scanner.expect(")")
        return found

    def cell_span(self, row_offset: int, position: int) -> tuple[int, int]:
        """Where a cell stands in a row of single values that has been evaluated before."""
        self.scanner.move_to(row_offset)
        for start, _ in islice(self._cells(), position, None):
            return start, self.scanner.previous_end
        raise self.scanner.error(f"this row has no column {position + 1}")

    def _signed(self, in_row: bool, exponent: bool = False) -> Value:
        """Signs bind less tightly than powers and transposes, which go from left to right."""
        scanner = self.scanner
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise NotEvaluated(f"the expression is nested more than {MAX_DEPTH} deep")
        value: Value
        if scanner.token in _SIGNS:
            value = self.calculator.call(scanner.advance(), [self._signed(in_row, exponent)])
        else:
            value = self._operand(in_row)
        while not exponent:
            if scanner.token in ("^", ".^"):
                operator = scanner.advance()
                value = self.calculator.binary(operator, value, self._signed(in_row, exponent=True))
            elif scanner.token in ("'", ".'") and not (in_row and scanner.spaced):
                scanner.advance()
                value = numeric(value) if isinstance(value, str) else value.T
            else:
                break
        self._depth -= 1
        return value

    def _operand(self, in_row: bool) -> Value:
        scanner = self.scanner
        if scanner.kind == "number":
            return scalar(self._number())
        if scanner.kind == "name":
            return self._named(in_row)
        if scanner.token in ("'", '"'):
            return scanner.string()
        if scanner.token in ("[", "{"):
            return self._table()
        if not scanner.accept("("):
            raise scanner.unexpected("a value")
        value = self.expression()
        scanner.expect(")")
        return value

    def _number(self) -> float:
        return float(self.scanner.advance().lower().replace("d", "e"))

    def _named(self, in_row: bool) -> Value:
        scanner = self.scanner
        name = scanner.advance()
        called = scanner.token == "(" and not (in_row and scanner.spaced)
        if name in self.variables:
            self.used.add(name)
            value = self.variables[name]
            return self.calculator.select(value, self.subscripts(value)) if called else self.calculator.copy(value)
        if called and name in FUNCTIONS:
            return self.calculator.call(name, self.subscripts(None))
        if name == "end" and self._end is not None:
            self._ends_used += 1
            return scalar(self._end)
        if name in ("true", "false"):
            return np.array([[name == "true"]])
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        raise NotEvaluated(f"{name[:60]} is neither a variable set above nor a supported function")

    def _table(self) -> Matrix:
        scanner = self.scanner
        opened = scanner.start
        closing = "]" if scanner.advance() == "[" else "}"
        blocks: list[Matrix] = []
        offsets: list[Ints] = []
        while not scanner.accept(closing):
            if scanner.kind == "end":
                raise scanner.error("this bracket is never closed; is the file cut off?", opened)
            if scanner.kind == "newline" or scanner.token == ";":
                scanner.advance()
                continue
            start = scanner.start
            block, starts = self._number_rows() if closing == "]" else self._cell_rows()
            if not block.size or scanner.kind == "end":
                continue
            if blocks and block.shape[1] != blocks[0].shape[1]:
                cause = f"this row has {block.shape[1]} values, but the first row has {blocks[0].shape[1]}"
                raise scanner.error(cause, start)
            blocks.append(block)
            offsets.append(np.array(starts) if starts else np.full(len(block), -1))
        if not blocks:
            return np.zeros((0, 0))
        self.last_table = np.vstack(blocks), np.concatenate(offsets)
        return self.last_table[0]

    def _number_rows(self) -> tuple[Matrix, list[int]]:
        if plain := self.scanner.number_rows():
            return plain
        start = self.scanner.start
        cells = [value for _, value in self._cells()]
        row = self.calculator.side_by_side(cells)
        if all(isinstance(cell, np.ndarray) and cell.dtype == bool for cell in cells):
            row = row.astype(bool)
        return row, [start] if all(isinstance(cell, float) or np.size(cell) == 1 for cell in cells) else []

    def _cell_rows(self) -> tuple[Matrix, list[int]]:
        texts, starts = self.scanner.text_rows()
        if texts:
            return np.array(texts, dtype=object)[:, None], starts
        start = self.scanner.start
        cells = [value for _, value in self._cells()]
        if any(isinstance(cell, np.ndarray) and cell.size != 1 for cell in cells):
            raise NotEvaluated("a cell array may hold only texts and single numbers")
        row = [numeric(cell).item() if isinstance(cell, np.ndarray) else cell for cell in cells]
        return np.array([row], dtype=object), [start]

    def _cells(self) -> Iterator[tuple[int, Value | float]]:
        """The offset and value of each cell up to the end of the row."""
        scanner = self.scanner
        while True:
            start = scanner.start
            plain = scanner.kind == "number" and _CELL_ENDS.match(scanner.text, scanner.end)
            yield start, self._number() if plain else self.expression(in_row=True)
            comma = scanner.accept(",")
            if self._at_row_end():
                return
            if not (comma or scanner.spaced):
                raise scanner.unexpected("a space or a comma between values")

    def _at_row_end(self) -> bool:
        return self.scanner.kind in ("newline", "end") or self.scanner.token in (";", "]", "}")
