"""The headers and sections of a REDS file, with the line that each came from."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError

MAX_LINES = 20_000_000

_ENDS = [("number", "i8"), ("from", "i8"), ("to", "i8"), ("R", "f8"), ("X", "f8")]
_COLUMNS = {
    "Branch": [*_ENDS, ("PL", "f8"), ("QL", "f8"), ("S_NS", "U3")],
    "Tie": _ENDS,
    "Node": [("node", "i8"), ("x", "f8"), ("y", "f8")],
}
_HEADERS = "PU V_base S_base Branch_count Sectionalizing_count Tie_count Nodes Feeders Feeder_node_ids Grid_size"
_KEYWORDS = {name.lower(): name for name in [*_HEADERS.split(), *_COLUMNS]} | {"feder_node_ids": "Feeder_node_ids"}
_COMMENT = re.compile(r"#|%|//")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_WHOLE = re.compile(r"\+?[0-9]{1,18}")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def uncommented(line: str) -> str:
    return _COMMENT.split(line, maxsplit=1)[0]


def _whole(word: str) -> int:
    """Left to itself, older NumPy reads 1.5 as 1, and `int` reads 1_5 as 15."""
    if not _WHOLE.fullmatch(word):
        raise ValueError(word)
    return int(word)


class Layout:
    """`lines` keep their line ends. `headers` and `rows` hold positions in `lines`."""

    def __init__(self, text: str) -> None:
        if max(text.count("\n"), text.count("\r")) > MAX_LINES:
            raise InputError(f"the file has more than {MAX_LINES:,} lines, which is the limit")
        self.lines: list[str] = _LINE.findall(text)
        self.headers: dict[str, int] = {}
        self.rows: dict[str, list[int]] = {section: [] for section in _COLUMNS}
        self._commented = any(mark in text for mark in ("#", "%", "//"))
        section = None
        for position, line in enumerate(self.lines):
            if section is not None and "0" <= line[0] <= "9":
                section.append(position)
            elif not (words := uncommented(line).replace("\x1a", " ").split(maxsplit=1)):
                continue
            elif words[0].startswith("."):
                name = self._header(words[0], position)
                section = self.rows.get("Node" if name == "Grid_size" else name)
            elif section is not None:
                section.append(position)
            else:
                raise self.error(position, f"expected a REDS header such as .PU or .Branch, not {words[0][:40]!r}")

    def error(self, position: int, cause: str) -> InputError:
        return InputError(f"line {position + 1}: {cause}")

    def words(self, position: int) -> list[str]:
        return uncommented(self.lines[position]).split()

    def whole_numbers(self, header: str) -> list[int]:
        if header not in self.headers:
            raise InputError(f".{header} is missing: this is not a REDS file, or it is cut off")
        position = self.headers[header]
        words = self.words(position)[1:]
        for word in words:
            self._check_word(position, f".{header}", "i8", word)
        return [int(word) for word in words]

    def count(self, header: str) -> int:
        numbers = self.whole_numbers(header)
        if len(numbers) != 1:
            raise self.error(self.headers[header], f".{header} needs one whole number")
        return numbers[0]

    def base(self, header: str) -> float | None:
        """A base value, or None where the file leaves it out, blank or 0."""
        if header not in self.headers or not (words := self.words(self.headers[header])[1:]):
            return None
        word = " ".join(words)
        self._check_word(self.headers[header], f".{header}", "f8", word)
        if not 0 <= float(word) < math.inf:
            raise self.error(self.headers[header], f".{header} must be a positive number, not {word[:40]}")
        return float(word) or None

    def table(self, section: str) -> NDArray[Any]:
        """The rows of a section, as a structured array."""
        positions, columns = self.rows[section], _COLUMNS[section]
        if not positions:
            return np.zeros(0, dtype=columns)
        rows = [self.lines[position] for position in positions]
        rows = list(map(uncommented, rows)) if self._commented else rows
        whole: dict[Any, Any] = {place: _whole for place, (_, type) in enumerate(columns) if type == "i8"}
        try:
            table = np.loadtxt(rows, columns, None, converters=whole, ndmin=1, encoding=None)
        except ValueError as error:
            for position in positions:
                self._check_row(section, position)
            raise self.error(positions[0], f"the rows of .{section} cannot be read") from error
        for name, type in columns:
            values = table[name]
            if type == "U3":
                table[name] = np.char.upper(values) if (values != "S").any() else values
                bad = (values != "S") & (values != "NS")
            else:
                bad = ~np.isfinite(values)
            if bad.any():
                self._check_row(section, positions[bad.argmax()])
                raise self.error(positions[bad.argmax()], f"{name} is infinite or absurdly large")
        return table

    def _header(self, word: str, position: int) -> str:
        name = _KEYWORDS.get(word[1:].lower())
        if name is None:
            raise self.error(position, f"{word[:40]!r} is not a REDS header")
        if name in self.headers:
            raise self.error(position, f".{name} was already given on line {self.headers[name] + 1}")
        self.headers[name] = position
        return name

    def _check_row(self, section: str, position: int) -> None:
        words, columns = self.words(position), _COLUMNS[section]
        if len(words) != len(columns):
            names = ", ".join(name for name, _ in columns)
            raise self.error(position, f"a row of .{section} needs {len(columns)} values ({names}), not {len(words)}")
        for word, (name, type) in zip(words, columns, strict=True):
            self._check_word(position, name, type, word)

    def _check_word(self, position: int, name: str, type: str, word: str) -> None:
        if type == "U3":
            valid, wanted = word.upper() in ("S", "NS"), "S or NS"
        elif type == "i8":
            valid, wanted = bool(_WHOLE.fullmatch(word)), "a whole number from 0 up"
        else:
            valid, wanted = bool(_NUMBER.fullmatch(word)), "a number" + " with a decimal point" * ("," in word)
        if not valid:
            raise self.error(position, f"{name} must be {wanted}, not {word[:40]!r}")
