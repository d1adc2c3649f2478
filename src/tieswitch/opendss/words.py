"""How the engine cuts a line into words, and what it takes a shortened word to mean."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tieswitch.errors import InputError

_QUOTES = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_BARE = r"[^ \t,=!/]*(?:/(?!/)[^ \t,=!/]*)*"
_QUOTED = "|".join(rf"\{mark}[^\{end}]*(?:\{end}|$)" for mark, end in _QUOTES.items())
# After a quoted value the engine looks for a comma and then skips blanks; after any other word, the reverse.
_PAIR = re.compile(
    rf"(?:(?P<name>{_QUOTED}|(?![\"'(\[{{]){_BARE})[ \t]*=[ \t]*(?:(?P<quoted>{_QUOTED})|(?P<bare>{_BARE})[ \t]*)"
    rf"|(?P<alone>{_QUOTED}|{_BARE})[ \t]*)[,=]?[ \t]*"
)
_NAME = re.compile(r"[\w%-]*")
_SAFE_BARE = re.compile(rf"(?![\"'(\[{{]){_BARE}")


class Word(NamedTuple):
    """A value, with the name before its equals sign and the mark that opened its quotes, where it has them."""

    name: str
    value: str
    quote: str = ""

    def __str__(self) -> str:
        """Text that the engine can only read as this one word."""
        if not _NAME.fullmatch(self.name):
            raise InputError(f"{self.name[:60]!r} is not the name of an argument")
        value = self.value
        if self.quote or not value or not _SAFE_BARE.fullmatch(value):
            mark = next((mark for mark in (*self.quote, *_QUOTES) if _QUOTES[mark] not in value), None)
            if mark is None:
                raise InputError(f"the value {value[:60]} has every kind of quote in it")
            value = mark + value + _QUOTES[mark]
        return f"{self.name}={value}" if self.name else value


def _unquoted(text: str) -> tuple[str, str]:
    return (text[1:].removesuffix(_QUOTES[text[0]]), text[0]) if text[:1] in _QUOTES else (text, "")


def split(line: str) -> list[Word]:
    """The words of a line, up to its comment."""
    line, words, position = line.strip(" \t"), [], 0
    while position < len(line) and not line.startswith(("!", "//"), position):
        match = _PAIR.match(line, position)
        assert match  # every part of the pattern may be empty
        name, quoted, bare, alone = match.groups()
        words.append(Word(_unquoted(name)[0] if name else "", *_unquoted(quoted or bare or alone or "")))
        position = match.end()
    return words


@cache
def vocabulary() -> dict[str, tuple[str, ...]]:
    """The lists `commands` and `options`, and one list of properties for each class."""
    _, *blocks = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").split("\n\n")
    return {title: tuple(words) for title, *words in map(str.split, blocks)}


@cache
def _places(title: str) -> dict[str, int]:
    names = list(enumerate(vocabulary()[title]))[::-1]
    shortened = {name[:length]: place for place, name in names for length in range(1, len(name))}
    return shortened | {name: place for place, name in names}


def in_full(word: str, title: str) -> str | None:
    """The entry of a list that is spelt so, or else the first that starts so."""
    place = _places(title).get(word.lower())
    return None if place is None else vocabulary()[title][place]


def named(words: Iterable[Word], title: str) -> Iterator[Word]:
    """Give each word its full name. A value with no name is for the entry after the last one set."""
    names, places, place = vocabulary()[title], _places(title), -1
    for name, value, quote in words:
        place = places.get(name.lower(), len(names)) if name else place + 1
        if place >= len(names):
            kind = "an option" if title == "options" else f"a property of a {title}"
            cause = f"{name[:60]!r} is not {kind}" if name else f"the value {value[:60]!r} is not for {kind}"
            raise InputError(f"{cause} that the engine knows")
        yield Word(names[place], value, quote)
