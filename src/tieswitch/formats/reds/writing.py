"""Writing a .pos file: a new one, or the one that was read, in which rows that need no change keep their bytes."""

import re
from pathlib import Path

import numpy as np

from tieswitch.files import decode, write_bytes
from tieswitch.formats.reds.from_network import from_network
from tieswitch.formats.reds.layout import Layout, uncommented
from tieswitch.formats.reds.orientation import orient
from tieswitch.formats.reds.reading import RedsFile
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network

_WORD = re.compile(r"\S+")


def write(network: Network, path: Path) -> list[str]:
    origin = network._origin
    if isinstance(origin, RedsFile):
        text, encoding, mark = decode(origin.content)
        text, notes = patched(text, network)
        notes += [f"the file keeps its own base voltage; read it with --kv {origin.kv:g} again"] if origin.kv else []
        write_bytes(path, mark + text.encode(encoding))
    else:
        text, notes = from_network(network)
        write_bytes(path, text.encode())
    return notes


def patched(text: str, network: Network) -> tuple[str, list[str]]:
    """`network` was read from `text`, so its branches are the rows of .Branch and then those of .Tie."""
    closed, layout = network.switches.closed, Layout(text)
    was_closed = np.arange(len(closed)) < len(layout.rows["Branch"])
    if (closed == was_closed).all():
        return text, []
    locked = np.zeros(len(closed), dtype=bool)  # as the file has it: `all_lines` frees these in the network
    locked[was_closed] = layout.table("Branch")["S_NS"] == "NS"
    lines = layout.lines
    newline = lines[0][len(lines[0].rstrip("\r\n")) :]
    unterminated = not text.endswith(("\r", "\n"))
    lines[-1] += newline * unterminated
    positions = np.array([*layout.rows["Branch"], *layout.rows["Tie"]])
    notes = _rewrite_rows(layout, network, positions)
    if (locked & ~closed).any():
        notes.append("a tie cannot be marked NS, so the opened branches that were are no longer locked")

    moved = int(closed.sum() - was_closed.sum())
    counts_all = "Sectionalizing_count" in layout.headers and layout.count("Sectionalizing_count") == was_closed.sum()
    switched = moved + (0 if counts_all else int((locked & ~closed).sum()))
    for header, change in (("Sectionalizing_count", switched), ("Tie_count", -moved)):
        if change and header in layout.headers:
            at = layout.headers[header]
            lines[at] = _reworded(lines[at], [layout.words(at)[0], str(layout.count(header) + change)])

    # Each line sorts by its position, and a moved row by a fraction just before the line that is to follow it.
    keys = np.arange(len(lines), dtype=float)
    numbers = network.switches.id.astype(np.int64)
    for section, heading, inside, was_inside in (
        ("Branch", ".Branch Src_bus Rec_bus R X PL_kw QL_kvar S_NS", closed, was_closed),
        ("Tie", ".Tie switches", ~closed, ~was_closed),
    ):
        arriving = np.flatnonzero(inside & ~was_inside)
        arriving = arriving[np.argsort(numbers[arriving])]
        last = float(max([layout.headers.get(section, positions.max()), *layout.rows[section][-1:]]))
        if section not in layout.headers and len(arriving):
            lines.append(heading + newline)
            keys = np.append(keys, last + 0.25)
        following = np.append(positions[was_inside], last + 1)
        places = np.searchsorted(np.maximum.accumulate(numbers[was_inside]), numbers[arriving])
        keys[positions[arriving]] = following[places] - np.linspace(0.5, 0.1, len(arriving))
    text = "".join([lines[position] for position in np.argsort(keys, kind="stable").tolist()])
    return text.removesuffix(newline * unterminated), notes


def _rewrite_rows(layout: Layout, network: Network, positions: Ints) -> list[str]:
    """Give each row the direction, load and columns of its new state."""
    closed, table = network.switches.closed, layout.table("Branch")
    was_closed = np.arange(len(closed)) < len(table)
    giving = np.flatnonzero((table["PL"] != 0) | (table["QL"] != 0))
    at = network.branches.to_bus[giving]
    shares = np.bincount(at, minlength=len(network.buses))
    giver, held = np.full(len(shares), -1), np.full(len(closed), -1)
    giver[at], held[giving] = giving, at
    reverse, carried, notes = orient(network, closed, shares > 0)
    carried[shares[carried] == 0] = -1
    totals = [np.bincount(at, table[name][giving], len(shares)) for name in ("PL", "QL")]

    def load(bus: int) -> list[str]:
        if bus < 0:
            return ["0", "0"]
        return layout.words(positions[giver[bus]])[5:7] if shares[bus] == 1 else [f"{t[bus]:.15g}" for t in totals]

    shared = (carried >= 0) & (shares[carried] > 1)
    rewritten = {}
    for row in np.flatnonzero(reverse | (closed != was_closed) | (carried != held) | shared).tolist():
        number, start, end, r, x, *rest = layout.words(positions[row])
        words = [number, *((end, start) if reverse[row] else (start, end)), r, x]
        if closed[row]:
            words += [*load(carried[row]), *(rest[2:] or ["S"])]
        rewritten[positions[row]] = _reworded(layout.lines[positions[row]], words)
    for position, line in rewritten.items():
        layout.lines[position] = line
    return notes


def _reworded(line: str, words: list[str]) -> str:
    """The line with other words, keeping its spacing, comment and line end."""
    spans = [match.span() for match in _WORD.finditer(uncommented(line))]
    gaps = [line[end:start] for (_, end), (start, _) in zip([(0, 0), *spans], spans, strict=False)]
    gaps += gaps[-1:] * len(words)
    return "".join(gap + word for gap, word in zip(gaps, words, strict=False)) + line[spans[-1][1] :]
