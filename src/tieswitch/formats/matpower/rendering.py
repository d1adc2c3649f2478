"""A case as the content of a new .m or .mat file."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.matpower.case import Case, Matrix
from tieswitch.formats.matpower.matfile import NAMES_SUFFIX
from tieswitch.formats.shared.bus_branch import text_rows

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|endfunction|for|function|global|if|otherwise|parfor|"
    "persistent|return|spmd|switch|try|until|while"
)
_FIELD = re.compile(r"[A-Za-z]\w{0,46}(\.[A-Za-z]\w{0,46})*", re.ASCII)
_BREAKS = re.compile("[\0-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def as_script(case: Case, stem: str) -> bytes:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    name = name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"case_{name}"
    content = io.BytesIO()
    content.write(f"function mpc = {name[:63]}\n".encode())
    for field, value in _checked(case).items():
        if isinstance(value, str):
            content.write(f"mpc.{field} = {_quoted(value)};\n".encode())
        elif value.size == 1 and value.dtype != object and field not in case.column_names:
            content.write(f"mpc.{field} = {float(value.item()):.17g};\n".encode())
        else:
            content.writelines(part.encode() for part in _table(field, value, case.column_names.get(field)))
    return content.getvalue()


def as_mat(case: Case) -> bytes:
    from scipy.io import savemat

    fields = _checked(case)
    fields |= {field + NAMES_SUFFIX: np.array([names], dtype=object) for field, names in case.column_names.items()}
    mpc: dict[str, Any] = {}
    for field, value in fields.items():
        *outer, last = field.split(".")
        struct = mpc
        for name in outer:
            struct = struct.setdefault(name, {})
        struct[last] = value
    content = io.BytesIO()
    savemat(content, {"mpc": mpc}, long_field_names=True)
    return content.getvalue()


def _checked(case: Case) -> dict[str, Any]:
    """The fields, if MATLAB would accept their names. Those from a .mat file can be anything."""
    outer = {field.rsplit(".", depth)[0] for field in case.fields for depth in range(1, field.count(".") + 1)}
    for field in case.fields:
        if not _FIELD.fullmatch(field) or field in outer:
            raise InputError(f"the case has a field {field[:60]!r} that cannot be written")
    return dict(case.fields)


def _quoted(text: str) -> str:
    return "'" + _BREAKS.sub(" ", text).replace("'", "''") + "'"


def _table(field: str, value: Matrix, column_names: list[str] | None) -> Iterator[str]:
    yield "\n"
    if column_names:
        yield f"%column_names% {_BREAKS.sub('_', ' '.join(column_names))}\n"
    elif field in _HEADINGS:
        yield "%\t" + _HEADINGS[field].replace(" ", "\t") + "\n"
    if value.dtype == object:
        yield f"mpc.{field} = {{\n"
        for row in value.tolist():
            yield "\t" + "\t".join(_quoted(cell) if isinstance(cell, str) else f"{cell:.15g}" for cell in row) + ";\n"
        yield "};\n"
    else:
        yield f"mpc.{field} = [\n"
        for rows in text_rows(list(np.asarray(value, dtype=float).T), "\t", "\t", ";\n") if value.size else ():
            yield rows.replace("inf", "Inf").replace("nan", "NaN")
        yield "];\n"
