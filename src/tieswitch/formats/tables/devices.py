"""Kinds of switch, in planners' words."""

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.cells import shown, word
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.tables.schema import words_for
from tieswitch.formats.tables.status import are_states
from tieswitch.network.columns import Bools, Bytes, Texts
from tieswitch.network.elements import Device

KEY = "switch.device"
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
_UNSAID = {"", "manual", "remote", "automatic", "auto", "motorised", "motorized", "scada", "remotecontrolled"}


def read_devices(sheet: Sheet, ids: Texts) -> tuple[Bytes, Bools]:
    """What each switch is, and which to lock because their type is not understood.

    `sheet` has a row for each switch, and `ids` are theirs.
    """
    if are_states(sheet.words(KEY)):  # also where there is no such column
        sheet.skip(KEY)
        return np.zeros(len(sheet), dtype=np.uint8), np.zeros(len(sheet), dtype=bool)
    cells = sheet.cells(KEY)
    words = {cell: word(cell) for cell in dict.fromkeys(cells)}
    others = [cell for cell, each in words.items() if each not in DEVICES]
    unsaid = {cell for cell in others if words[cell] in _UNSAID or are_states({words[cell]})}
    strange = dict.fromkeys(cell for cell in others if cell not in unsaid)
    untyped, doubtful = (np.array([cell in which for cell in cells], dtype=bool) for which in (unsaid, strange))
    if untyped.any():
        sheet.note(f"switch {listed(ids[untyped].tolist())} has no type, and is taken to be able to break load", KEY)
    if doubtful.any():
        sheet.note(
            f"the type {listed(list(map(shown, strange)))} is not understood and may not break load, so switch "
            f"{listed(ids[doubtful].tolist())} is locked; write breaker, load switch or disconnector, or use --unlock",
            KEY,
        )
    return np.array([DEVICES.get(words[cell], Device.UNKNOWN) for cell in cells], dtype=np.uint8), doubtful
