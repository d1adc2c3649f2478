"""Every expected failure, and the one warning category."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any


class TieswitchError(Exception):
    """Base of every expected failure. The message names the place and the cause."""


class InputError(TieswitchError, ValueError):
    """A file, a network or an option is not usable."""


class TablesError(InputError):
    """Tables that cannot be read as they stand. The message is the first problem, and the notes tell the rest."""

    _SHOWN_TABLES, _SHOWN_COLUMNS, _SHOWN_CHARACTERS = 12, 16, 20

    def __init__(self, problems: list[str], tables: Mapping[str, list[list[str]]], guesses: Mapping[str, Any]) -> None:
        super().__init__(problems[0])
        self.problems = problems
        self.tables = tables
        """The first rows of each table that was found."""
        self.guesses = guesses
        """Keywords of `read` that may let it through."""
        self.__notes__ = self.details()
        if guesses:
            self.add_note(
                f"Try adding these guesses, once checked: {', '.join(f'{k}={v!r}' for k, v in guesses.items())}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problems, self.tables, self.guesses)

    def details(self) -> list[str]:
        """The other problems, and the tables."""
        lines = [f"also: {problem}" for problem in self.problems[1:]]
        for name, rows in list(self.tables.items())[: self._SHOWN_TABLES]:
            lines += ["", f"Table {name}"]
            grid = [[cell[: self._SHOWN_CHARACTERS] for cell in row[: self._SHOWN_COLUMNS]] for row in rows]
            widths = [max(map(len, column)) for column in zip_longest(*(row for row in grid if row[1:]), fillvalue="")]
            for row, cells in zip(rows, grid, strict=True):
                shown = "  ".join(map(str.ljust, cells, widths)) if any(row[1:]) else "".join(row)[:100]
                lines.append(f"  {shown}".rstrip() + " ..." * any(row[self._SHOWN_COLUMNS :]))
        more = len(self.tables) - self._SHOWN_TABLES
        return lines + [f"and {more} more tables"] * (more > 0)


class OutputError(TieswitchError):
    """A file could not be written. Whatever was there before is untouched."""


class ConvergenceError(TieswitchError):
    """The power flow found no solution."""


class MissingExtraError(TieswitchError, ImportError):
    """A feature needs an optional package."""


class TieswitchWarning(UserWarning):
    """Something that the user should know and that does not stop the work."""


def listed(items: Sequence[object], most: int = 8, joiner: str = ", ") -> str:
    """Join items for a message, cutting a long list short."""
    text = joiner.join(str(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"
