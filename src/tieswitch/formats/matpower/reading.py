"""Reading a .m or .mat file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes
from tieswitch.formats.matpower.case import BASE_KV, BR_R, BR_X, BUS_TYPE, NONE, Case, Column
from tieswitch.formats.matpower.matfile import MatFile
from tieswitch.formats.matpower.script import MEANT_AS_CASE, Script
from tieswitch.formats.matpower.to_network import to_network
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.model import Network, Origin, ReadOptions, with_origin


@dataclass(frozen=True)
class CaseFile(Origin):
    """The file as it was. `kv` is set if the network has another base voltage than the file."""

    content: bytes
    binary: bool
    kv: float | None
    states: dict[Column, Bools]
    plain_rows: dict[str, Ints]
    """Where the rows start, for the tables of states that are written out in full and that no statement uses."""


def is_binary(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def read(path: Path, options: ReadOptions) -> Network:
    content = read_bytes(path)
    script = None if is_binary(path) else Script(decode(content)[0])
    network, case, kv = case_network(script.case() if script else MatFile(content).case, script, options)
    states = case.states()
    return with_origin(network, CaseFile(content, script is None, kv, states, _plain_rows(script, states)))


def is_case(path: Path) -> bool:
    """Whether a file is meant as a MATPOWER case, or at least has no rows of numbers to be read as tables."""
    if not is_binary(path):
        text = decode(read_bytes(path))[0]
        if MEANT_AS_CASE.search(text):
            return True
        return not re.search(r"\d[\s,;]+[-+.\d]", re.sub(r"\([^()\n]*\)", "", text))  # arguments are no rows
    fields = MatFile(read_bytes(path)).case.fields
    return "baseMVA" in fields or {"bus", "gen"} <= fields.keys()


def case_network(case: Case, script: Script | None, options: ReadOptions) -> tuple[Network, Case, float | None]:
    """The network, the case at its voltage, and that voltage if it is not the file's."""
    kv = options.kv
    notes: tuple[str, ...] = ()
    if kv is not None and (stated := _only_voltage(case)) != kv:
        case, notes = _at_voltage(case, script, stated, kv)
    else:
        kv = None
    network = to_network(case, options.all_lines)
    if notes := (*notes, *(script.doubts() if script else ())):
        network = replace(network, notes=network.notes + notes)
    return network, case, kv


def _plain_rows(script: Script | None, states: dict[Column, Bools]) -> dict[str, Ints]:
    return {
        table: offsets
        for (table, _), stated in states.items()
        if script and script.variable(table) not in script.used
        if len(offsets := script.row_offsets(table)) == len(stated) and (offsets >= 0).all()
    }


def _only_voltage(case: Case) -> float:
    bus = case.matrix("bus", BASE_KV + 1)
    levels = np.unique(bus[bus[:, BUS_TYPE] != NONE, BASE_KV])
    if len(levels := levels[levels != 0]) > 1:
        shown = listed([f"{level:g}" for level in levels])
        raise InputError(f"--kv cannot be used, because the case has several voltage levels ({shown} kV)")
    return float(levels.sum())


def _at_voltage(case: Case, script: Script | None, stated_kv: float, kv: float) -> tuple[Case, tuple[str, ...]]:
    """The case with `kv` put in before its own statements convert ohms."""
    before = _impedances(case)
    if script and script.variable("bus") in script.used:
        case = Script(script.scanner.text, kv).case()
    case.fields["bus"] = bus = case.matrix("bus", BASE_KV + 1).copy()
    bus[:, BASE_KV] = kv
    after = _impedances(case)
    if not stated_kv:
        return case, ()
    if np.array_equal(before, after):
        return case, ("the file's impedances are per unit, so --kv changes amperes but not losses",)
    with np.errstate(all="ignore"):
        same_ohms = before.shape == after.shape and np.allclose(after * kv * kv, before * stated_kv * stated_kv, atol=0)
    if not same_ohms and np.isfinite(before).all():
        raise InputError("--kv cannot be used, because the file's statements would not keep its ohms; edit its baseKV")
    return case, ()


def _impedances(case: Case) -> Floats:
    return case.matrix("branch", BR_X + 1)[:, [BR_R, BR_X]]
