"""MATLAB text as tokens, read one at a time because their meaning depends on where they stand."""

import re

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Floats

_TOKEN = re.compile(
    r"""[ \t\f\v\xa0\x1a]*(?:
      (?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
    | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*){0,20})
    | (?P<newline>\r\n?|\n)
    | (?P<comment>[%\#][^\r\n]*)
    | (?P<continuation>\.\.\.[^\r\n]*(?:\r\n?|\n)?)
    | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.)
    | (?P<end>\Z))""",
    re.VERBOSE | re.ASCII | re.DOTALL,
)
_STRINGS = {quote: re.compile(f"{quote}[^{quote}\r\n]*{quote}") for quote in "'\""}
_BLOCK_MARK = re.compile(r"(?<![^\r\n])[ \t]*[%#]([{}])[ \t]*(?![^\r\n])")
_COLUMN_NAMES = "%column_names%"
_COMMENTED_FIELD = re.compile(r"%+\s*\w+\.\w+\s*=")

_ROW_END = r"(?=[;\r\n%#])[; \t\r\n]*(?:[%#](?!\{)[^\r\n]*[ \t\r\n]*)?"
_NUMBER_ROW = re.compile(r"([-+.0-9][-+.0-9eE \t,IinfNa]*)" + _ROW_END)
_TEXT_ROW = re.compile(r"'([^'\r\n]*)'[ \t]*" + _ROW_END)
_VALUE_END = re.compile(r"[\w)\]}.]")
_EMPTY_CELL = re.compile(r",[ \t]*,")
_ROWS_AT_ONCE = 2048


def line_at(text: str, offset: int) -> int:
    return 1 + text.count("\n", 0, offset) + text.count("\r", 0, offset) - text.count("\r\n", 0, offset + 1)


class Scanner:
    """The current token: its `kind`, its `token` text, where it starts, and whether space comes before it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.column_names: list[str] = []
        """From the last `%column_names%` comment."""
        self._not_plain_before = 0
        self.move_to(0)

    def move_to(self, offset: int) -> None:
        self.previous_end = offset
        while True:
            match = _TOKEN.match(self.text, offset)
            assert match and match.lastgroup  # the pattern ends with "any character, or none"
            self.kind, self.token = match.lastgroup, match[match.lastgroup]
            self.start, self.end = match.span(self.kind)
            if self.kind == "comment":
                offset = self._after_comment(offset)
            elif self.kind == "continuation":
                offset = self.end
            else:
                self.spaced = self.start > self.previous_end
                return

    def advance(self) -> str:
        token = self.token
        self.move_to(self.end)
        return token

    def accept(self, token: str) -> bool:
        if self.token != token:
            return False
        self.advance()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(repr(token))

    def space_follows(self) -> bool:
        return self.text.startswith((" ", "\t", "\xa0", "..."), self.end)

    def string(self) -> str:
        """The text that starts at the current quote. A doubled quote stands for one."""
        quote, end = self.token, self.start
        while self.text.startswith(quote, end):
            if not (match := _STRINGS[quote].match(self.text, end)):
                raise self.error("a quoted text is not closed")
            end = match.end()
        content = self.text[self.start + 1 : end - 1].replace(quote * 2, quote)
        self.move_to(end)
        return content

    def statement(self) -> str:
        """Pass over a statement and return its outline: the tokens, parted by spaces, without what is in brackets."""
        outline: list[str] = []
        depth, start = 0, self.start
        while self.kind != "end" and (depth or (self.kind != "newline" and self.token not in (";", ","))):
            depth -= depth > 0 and self.token in ")]}"
            follows_value = not self.spaced and _VALUE_END.match(self.text, max(self.start - 1, 0))
            outline += [] if depth > (outline[:1] == ["["]) else [self.token]  # in [a, b] = f(), a and b are set
            depth += self.token in "([{"
            if (
                self.token in _STRINGS
                and not follows_value
                and (text := _STRINGS[self.token].match(self.text, self.start))
            ):
                self.move_to(text.end())
            else:
                self.advance()
        if depth:
            raise self.error("a bracket is never closed; is the file cut off?", start)
        return " ".join(outline)

    def number_rows(self) -> tuple[Floats, list[int]] | None:
        """A run of rows of plain numbers and where each starts: the fast path through a large matrix."""
        if self.start < self._not_plain_before:
            return None
        rows, starts, end = self._rows(_NUMBER_ROW)
        if not rows:
            return None
        joined = "\n".join(rows)
        self._not_plain_before = end
        if "," in joined and _EMPTY_CELL.search(joined):
            return None
        try:
            numbers = np.loadtxt(joined.replace(",", " ").split("\n"), ndmin=2, comments=None)
        except ValueError:  # arithmetic or a fault, which the parser deals with cell by cell
            return None
        self.move_to(end)
        return numbers, starts

    def text_rows(self) -> tuple[list[str], list[int]]:
        """The same for rows that hold one plain text each."""
        rows, starts, end = self._rows(_TEXT_ROW)
        if rows:
            self.move_to(end)
        return rows, starts

    def error(self, cause: str, offset: int | None = None) -> InputError:
        return InputError(f"line {line_at(self.text, self.start if offset is None else offset)}: {cause}")

    def unexpected(self, wanted: str) -> InputError:
        found = {"end": "the end of the file; is it cut off?", "newline": "the end of the line"}
        return self.error(f"expected {wanted} but found {found.get(self.kind, repr(self.token[:40]))}")

    def _rows(self, pattern: re.Pattern[str]) -> tuple[list[str], list[int], int]:
        rows, starts, offset = [], [], self.start
        for _ in range(_ROWS_AT_ONCE):
            if not (match := pattern.match(self.text, offset)):
                break
            rows.append(match[1])
            starts.append(offset)
            offset = match.end()
        return rows, starts, offset

    def _after_comment(self, offset: int) -> int:
        if self.token.startswith(_COLUMN_NAMES):
            self.column_names = self.token.removeprefix(_COLUMN_NAMES).split()
        elif _COMMENTED_FIELD.match(self.token):
            self.column_names = []
        if self.token[1:].rstrip() != "{":
            return self.end
        while offset and self.text[offset - 1] in " \t":
            offset -= 1
        if not _BLOCK_MARK.match(self.text, offset):  # a block's marks stand alone on their lines
            return self.end
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.text, offset):
            depth += 1 if mark[1] == "{" else -1
            if not depth:
                return mark.end()
        raise self.error("this block comment is not closed; is the file cut off?")
