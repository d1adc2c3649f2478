"""What the reader needs of a table, wherever it comes from."""

from typing import Protocol

from tieswitch.errors import InputError, listed
from tieswitch.formats.cells.cells import shown
from tieswitch.formats.cells.headers import Title
from tieswitch.formats.profiles.titles import TitleError, Titles
from tieswitch.network.columns import Floats


class Table(Protocol):
    """Columns and rows count from 0. A column without a title is there only if it holds something."""

    titles: dict[int, Title]

    def __len__(self) -> int: ...

    def texts(self, column: int) -> list[str]:
        """The cells, with "" for a blank."""

    def numbers(self, column: int) -> Floats:
        """Finite numbers, times the scale of the title's unit."""

    def error(self, cause: str, column: int | None = None, row: int | None = None) -> InputError:
        """An error at a cell, or at the header."""

    def notes(self) -> list[str]:
        """What was assumed or left out."""


def column_of(table: Table, key: str) -> int | None:
    """The column that has this field."""
    found = [column for column, title in table.titles.items() if title.field and title.field.key == key]
    if len(found) > 1:
        raise table.error(f"this gives the same thing as {shown(table.titles[found[0]].text)}", found[1])
    return found[0] if found else None


def check_titles(table: Table, titles: Titles) -> None:
    """Refuse columns that mean nothing: a misspelt title would else leave a load constant."""
    unknown = [column for column, title in table.titles.items() if not title.field and (title.text or column)]
    if unknown:
        try:
            titles.understood(table.titles[unknown[0]].text)
        except TitleError as error:
            others = [shown(table.titles[column].text) for column in unknown[1:]]
            also = f"; also not understood: {listed(others)}" if others else ""
            raise table.error(f"{error}{also}", unknown[0]) from None
    if not len(table):
        raise table.error("there are no rows under the titles")
