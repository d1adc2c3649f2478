"""Which branches have a switch, and what is known of it."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import shown, word
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.shared.file_limits import joined, open_without_switch, switch_kv
from tieswitch.formats.tables.limits import limit
from tieswitch.formats.tables.schema import ENDS, NO_SWITCH, YES_NO, words_for
from tieswitch.formats.tables.status import KEYS, Status, are_states, read_status
from tieswitch.formats.tables.values import basis, flags, identity, unique_ids
from tieswitch.network.columns import Bools, Bytes, Floats, Ints, Texts
from tieswitch.network.elements import Branches, Device, Kind, Switches

_DEVICE = "switch.device"
DEVICES = words_for(
    {
        "breaker|circuit breaker|cb|brk|bkr|vcb|ocb|acb|gcb|mccb|feeder breaker|recloser|auto recloser|rec|acr|ar|pmar|"
        "leistungsschalter|disjoncteur": Device.BREAKER,
        "load switch|load break switch|load breaking switch|load break|load interrupter|lbs|ls|switch disconnector|"
        "load break disconnector|switch fuse|fuse switch|rmu|ring main unit|ring switch|lastschalter|"
        "lasttrennschalter": Device.LOAD_SWITCH,
        "disconnector|disconnect|disconnect switch|disconnecting switch|isolator|isolating switch|off load isolator|"
        "ds|disc|iso|abi|link|links|solid link|jumper|jumpers|fuse|fuses|fu|cutout|fuse cutout|drop out fuse|dof|"
        "trenner|trennschalter|sectionneur|seccionador": Device.DISCONNECTOR,
        "switch|sw": Device.UNKNOWN,
    }
)
# How a switch is worked says nothing of what it can break.
_REMOTE = {"remote", "scada", "remotecontrolled"}
_UNSAID = {"", "manual", "automatic", "auto", "motorised", "motorized", *_REMOTE}


class ReadSwitches(NamedTuple):
    """The switches, their status column, the row number of each (0 if it has no row), and notes."""

    switches: Switches
    status: Status
    rows: Ints
    notes: list[str]


def with_switch_column(sheet: Sheet) -> Sheet:
    """The branches, with a column titled just `Switch` taken for what its cells show it to be."""
    for key in [key for key in sheet.positions if word(sheet.title(key).text) in ("switch", "switches", "sw")]:
        words = sheet.words(key) - {""}
        if not words or (words <= {"0", "1"} and not any(each in sheet for each in KEYS)):
            continue  # 0 and 1 could as well be states
        if words <= YES_NO.keys():
            sheet = sheet.retitled(key, "switch.switchable")
        elif not are_states(words):
            numbered = any(map(str.isdigit, "".join(words))) or len(words - NO_SWITCH) == sheet.given(key).sum()
            sheet = sheet.retitled(key, "switch.id" if numbered and words.isdisjoint(DEVICES) else "switch.device")
    return sheet


def switches_of_rows(sheet: Sheet, branches: Branches, kv: Floats, all_lines: bool) -> ReadSwitches:
    """The switches that stand in the rows of branches. `kv` is by bus.

    A row with no switch gets a locked one if it is open or has a switch rating, or else the file would lose those.
    """
    notes: list[str] = []
    fitted, named = _fitted(sheet, branches, notes if not all_lines else [])
    status = read_status(sheet, ~fitted)
    is_line = branches.kind == Kind.LINE
    operable = fitted | (is_line & all_lines)
    kept = operable | ~status.closed | ~np.isnan(limit(sheet, "switch.rating_a", zero_is_none=True))
    rows, branch = sheet.where(kept), np.flatnonzero(kept)
    hosts = branches.id[branch].tolist()
    ids = np.where(named, np.array(sheet.ids("switch.id"), dtype=object), "")[kept].tolist()
    ids = unique_ids(ids, hosts) if "switch.id" in sheet else hosts
    names = rows.texts("switch.name") if "switch.name" in rows else ""
    switches = Switches(id=ids, name=names, branch=branch, closed=status.closed[kept])
    switches = _described(switches, rows, branches, kv, fitted[kept], ~operable[kept])
    notes += open_without_switch(branches.id[is_line & ~operable & ~status.closed])
    return ReadSwitches(switches, status, rows.rows, notes)


def switches_of_sheet(sheet: Sheet, branch: Ints, branches: Branches, kv: Floats, all_lines: bool) -> ReadSwitches:
    """The switches of their own sheet, each on its `branch`. Those that `all_lines` adds come last."""
    switchable = _switchable(sheet)
    status = read_status(sheet, ~switchable)
    switches = Switches(**identity(sheet, "switch", branches.id[branch].tolist()), branch=branch, closed=status.closed)
    switches = _described(switches, sheet, branches, kv, np.ones(len(sheet), dtype=bool), ~switchable)
    if not all_lines:
        return ReadSwitches(switches, status, sheet.rows, [])
    bare = np.setdiff1d(np.flatnonzero(branches.kind == Kind.LINE), branch)
    switches = joined(switches, Switches(id=[""] * len(bare), branch=bare))
    switches = switches.replace(id=unique_ids(switches.id.tolist(), branches.id[switches.branch].tolist()))
    return ReadSwitches(switches, status, np.append(sheet.rows, np.zeros_like(bare)), [])


def _switchable(sheet: Sheet) -> Bools:
    key = "switch.switchable"
    only_marks_fixed = not flags(sheet, key).any() and sheet.given(key).any()
    return flags(sheet, key, blank=key not in sheet or bool(only_marks_fixed))


def _fitted(sheet: Sheet, branches: Branches, notes: list[str]) -> tuple[Bools, Bools]:
    """The rows that have a switch, and those that give its number. What `switchable` says outright comes first."""
    outright = flags(sheet, "switch.switchable")
    fitted = np.ones(len(sheet), dtype=bool)
    if key := _listing(sheet):
        cells = sheet.ids(key)
        # One 0 is a switch's number; several fill the gaps.
        nothing = {cell for cell in set(cells) if word(cell) in NO_SWITCH or (cell == "0" and cells.count(cell) > 1)}
        fitted = np.array([cell not in nothing for cell in cells], dtype=bool)
    named = fitted | outright
    if key != "switch.device" and not sheet.words("switch.device").isdisjoint(NO_SWITCH - {""}):
        fitted = fitted & [word(cell) not in NO_SWITCH - {""} for cell in sheet.cells("switch.device")]
    switchable = _switchable(sheet)
    if (bare := switchable & ~fitted & ~outright).any():
        cause = f"branch {listed(branches.id[bare].tolist())} has no switch; --all-lines lets every line be opened"
        notes.append(str(sheet.error(cause, key or "switch.device", int(bare.argmax()))))
    return outright | (switchable & fitted), named


def _listing(sheet: Sheet) -> str:
    """The column in which a blank means no switch, if there is one."""
    if "switch.id" in sheet:
        return "switch.id"
    # Under the title that tieswitch writes, a blank is a switch with no name.
    if "switch.name" in sheet and sheet.title("switch.name").text != "switch_name":
        return "switch.name"
    return "switch.device" if "switch.device" in sheet and not sheet.title("switch.device").field else ""


def _described(
    switches: Switches, rows: Sheet, branches: Branches, kv: Floats, fitted: Bools, locked: Bools
) -> Switches:
    """`switches` with what their `rows` say. Those not `fitted` stand for a line's ends, and have no type."""
    end = rows.choices("switch.end", ENDS, "from, to or both", int)
    device, doubtful = np.zeros(len(rows), dtype=np.uint8), np.zeros(len(rows), dtype=bool)
    device[fitted], doubtful[fitted] = read_devices(rows.where(fitted), switches.id[fitted])
    rating_a = limit(rows, "switch.rating_a", zero_is_none=True)
    if basis(rows, "switch.rating_a") == "kva":
        rating_a /= sqrt(3) * switch_kv(switches.replace(end=end), branches, kv)
    locked = locked | doubtful | flags(rows, "switch.locked")
    if not rows.words(_DEVICE).isdisjoint(_REMOTE):
        switches = switches.replace(remote=[word(cell) in _REMOTE for cell in rows.cells(_DEVICE)])
    return switches.replace(end=end, device=device, rating_a=rating_a, locked=locked)


def read_devices(sheet: Sheet, ids: Texts) -> tuple[Bytes, Bools]:
    """What each switch is, and which to lock because their type is not understood.

    `sheet` has a row for each switch, and `ids` are theirs.
    """
    if are_states(sheet.words(_DEVICE)):  # also where there is no such column
        sheet.skip(_DEVICE)
        return np.zeros(len(sheet), dtype=np.uint8), np.zeros(len(sheet), dtype=bool)
    cells = sheet.cells(_DEVICE)
    words = {cell: word(cell) for cell in dict.fromkeys(cells)}
    others = [cell for cell, each in words.items() if each not in DEVICES]
    unsaid = {cell for cell in others if words[cell] in _UNSAID or are_states({words[cell]})}
    strange = dict.fromkeys(cell for cell in others if cell not in unsaid)
    untyped, doubtful = (np.array([cell in which for cell in cells], dtype=bool) for which in (unsaid, strange))
    if untyped.any():
        cause = f"switch {listed(ids[untyped].tolist())} has no type, and is taken to be able to break load"
        sheet.note(cause, _DEVICE)
    if doubtful.any():
        sheet.note(
            f"the type {listed(list(map(shown, strange)))} is not understood and may not break load, so switch "
            f"{listed(ids[doubtful].tolist())} is locked; write breaker, load switch or disconnector, or use --unlock",
            _DEVICE,
        )
    return np.array([DEVICES.get(words[cell], Device.UNKNOWN) for cell in cells], dtype=np.uint8), doubtful
