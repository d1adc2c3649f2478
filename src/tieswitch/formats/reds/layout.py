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
# How each type is spelt, and its name in a message. Left to itself, older NumPy reads 1.5 as the whole number 1.
_WORDS = {
    "i8": (r"\+?[0-9]{1,18}", "a whole number from 0 up"),
    "f8": (r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?", "a number"),
    "U3": ("[Nn]?[Ss]", "S or NS"),
}


def uncommented(line: str) -> str:
    return _COMMENT.split(line, maxsplit=1)[0]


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
        pattern = re.compile(r"\s*" + r"\s+".join(_WORDS[type][0] for _, type in columns) + r"\s*")
        for position, row in zip(positions, rows, strict=True):
            if not pattern.fullmatch(row):
                self._check_row(section, position)
        table = np.loadtxt(map(str.upper, rows), columns, None, ndmin=1)
        for name, type in columns:
            if type == "f8" and (bad := np.isinf(table[name])).any():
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
        pattern, wanted = _WORDS[type]
        if not re.fullmatch(pattern, word):
            hint = " with a decimal point" * (type == "f8" and "," in word)
            raise self.error(position, f"{name} must be {wanted}{hint}, not {word[:40]!r}")
