"""Open and closed, in the user's own words."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import Typed, word
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.schema import VAGUE, YES_NO
from tieswitch.network.columns import Bools

KEYS = ("switch.status", "switch.closed", "switch.open")

_STATE_PAIRS = (
    "closed/open, close/opened, c/o, on/off, nc/no, normally closed/normally open, in/out, in service/out of service, "
    "connected/disconnected, sectionalizing/tie, sectionalising/tie, sectionalizing switch/tie switch, "
    "section/tie line, closed/nop, closed/open point, closed/normally open point, "
    "geschlossen/offen, zu/auf, ein/aus, fermé/ouvert, cerrado/abierto, fechado/aberto, chiuso/aperto"
)
_FLAG_PAIRS = "yes/no, y/n, true/false, t/f, 1/0, x/no, ja/nein, wahr/falsch, oui/non, vrai/faux"
_STATES = {word(each): not side for pair in _STATE_PAIRS.split(", ") for side, each in enumerate(pair.split("/"))}
_STATES |= {"npero": False, "nperc": True}  # N/O and N/C
# Words that mean a switch's state under any title, as "no", "on" and "c" do not.
_PLAIN_STATES = {each for each in _STATES if len(each) > 3} | {"tie", "nop"}
_TIES = re.compile(r"(?:normallyopen)?tie(?:s|lines?|switch(?:es)?|branch(?:es)?)?(?:data)?(?:normallyopen)?")
_LEGEND = re.compile(
    r"\b([01]) ?(?:[-=:]|for|if|is|means)? ?(open|close|on\b|off|in\b|out)|(open|close)d? ?[=:] ?([01])"
)


class Status(NamedTuple):
    """The state of each row, and how to write either state in that column."""

    closed: Bools
    column: int | None
    closed_word: str = "closed"
    open_word: str = "open"


def status_key(sheet: Sheet) -> str | None:
    """The column that says which rows are open. Failing a title for that, its words may show it."""
    found = [key for key in KEYS if key in sheet]
    found = [key for key in found if sheet.title(key).name not in VAGUE] or found
    if len(found) > 1:
        raise sheet.error(f"this and {sheet.title(found[0]).text!r} both give the status; keep one", found[1])
    if found:
        return found[0]
    if are_states(words := sheet.words("branch.type")) and any(words):
        return "branch.type"
    others = [key for key in sheet.positions if not sheet.title(key).field or key == "switch.device"]
    found = [key for key in others if _has_states(sheet.words(key))]
    if len(found) > 1:
        raise sheet.error("this and a later column could each be the status; title the present one status", found[0])
    for key in found:
        sheet.note("taken to be the status, by its words", key)
    return found[0] if found else None


def are_states(words: set[str]) -> bool:
    """Whether each of these words is blank or can mean open or closed."""
    return words <= {"", *_STATES}


def _has_states(words: set[str]) -> bool:
    return are_states(words) and (not words.isdisjoint(_PLAIN_STATES) or {"nc", "no"} <= words)


def _by_headings(sheet: Sheet) -> Bools:
    """Which rows are closed in a table with no status. Papers list the open ones under a heading."""
    is_ties = np.array([False, *(bool(_TIES.fullmatch(word(text.lstrip("#%/")))) for text in sheet.remarks.values())])
    opened = is_ties[np.searchsorted(list(sheet.remarks), sheet.rows)]
    if opened.any():
        sheet.note(
            f"there is no column status, so the rows headed as ties are open: {listed(sheet.rows[opened].tolist())}"
        )
    return np.asarray(~opened)


def read_status(sheet: Sheet, optional: Bools) -> Status:
    """A blank is closed in an `optional` row, or if the column only marks the open rows."""
    key = status_key(sheet)
    if key is None:
        return Status(_by_headings(sheet), None)
    sheet.note_if_blank(key, "every switch is closed")
    cells = sheet.cells(key)
    counts = Counter(filter(None, cells))
    words = set(map(word, counts))
    yes_is_closed = _polarity(sheet, key)
    meanings, pairs, expected = _STATES, _STATE_PAIRS, "open or closed"
    if yes_is_closed is not None and (words <= YES_NO.keys() or words.isdisjoint(_STATES.keys() - {"no"})):
        meanings = {each: bool(yes) == yes_is_closed for each, yes in YES_NO.items()}
        pairs, expected = _FLAG_PAIRS, "yes or no"
    elif flags := [cell for cell in counts if word(cell) in YES_NO.keys() - {"no"}]:
        cause = "{} could mean open or closed; write open and closed, or title the column 'closed' if 1 is closed"
        sheet.refuse(np.array(cells, dtype=object) == flags[0], f"{cause} or 'open' if 1 is open", key)
    closed = sheet.choices(key, meanings | {"": True}, expected)
    spelt = {meanings[word(cell)]: cell for cell, _ in reversed(counts.most_common())}
    blank = ~sheet.given(key) & ~optional
    if True in spelt:
        sheet.refuse(blank, f"the cell is blank; write {expected}", key)
    elif blank.any():
        spelt[True] = ""
    for state in {True, False} - spelt.keys():
        spelt[state] = _opposite(spelt.get(not state, ""), state, meanings, pairs)
    return Status(closed, sheet.positions[key], spelt[True], spelt[False])


def _polarity(sheet: Sheet, key: str) -> bool | None:
    """Whether 1 is closed, if the title says so."""
    found = _LEGEND.findall(sheet.title(key).text.lower())
    said = {("1" in (a, d)) == ((b or c) in ("close", "on", "in")) for a, b, c, d in found}
    if said:
        return said.pop() if len(said) == 1 else None
    return {"switch.closed": True, "switch.open": False}.get(key)


def _opposite(cell: str, state: bool, meanings: dict[str, bool], pairs: str) -> str:
    """The word for a state that no row is in, in the style of the other's."""
    choices = [pair.split("/") for pair in pairs.split(", ")]
    pair = next((each for each in choices if word(cell) in map(word, each)), choices[0])
    other = next(each for each in pair if meanings[word(each)] == state)
    other = other.upper() if cell.isupper() else other.capitalize() if cell[:1].isupper() else other
    return Typed(other) if isinstance(cell, Typed) and other in ("0", "1", "TRUE", "FALSE") else other
