"""The plain matrices of a MATLAB script or MAT-file, as tables."""

import re

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.cells.grid import Grid, Part, check_size, spelt
from tieswitch.formats.matpower.arithmetic import NotEvaluated
from tieswitch.formats.matpower.case import Value
from tieswitch.formats.matpower.expressions import Expressions
from tieswitch.formats.matpower.matfile import MatFile
from tieswitch.formats.matpower.scanner import Scanner, line_at

_IMAGINARY = re.compile(r"(?<=[\d.]) *([-+]) *(?:1?[ij] *\* *([\d.]+)|([\d.]+)(?: *\* *1?)?[ij]\b)")
_COMMENT = re.compile(r"%+([^\r\n]*)\s*\Z")
_HINT_CHARACTERS = 300


def in_mat_file(content: bytes) -> list[Grid]:
    return [grid for name, value in MatFile(content).case.fields.items() for grid in _as_table(name, value)]


@np.errstate(all="ignore")
def in_script(text: str) -> list[Grid]:
    """Each matrix as it is written, with R+jX as two columns. A note names the lines that would change it."""
    scanner = Scanner(text)
    grids: list[Grid] = []
    while scanner.kind != "end":
        start, code = scanner.start, scanner.statement()
        name, _, value = code.partition(" ")
        changed = code.rpartition(" = ")[0].split()  # also in `[a, b] = f()` and `if c a(1) = 0`
        if value.startswith("= [ ]"):
            source = text[text.index("[", start) : scanner.previous_end]
            literal = _IMAGINARY.sub(r" \1\2\3", source[: source.rindex("]") + 1] + "'" * code.endswith("] '"))
            try:
                found = _as_table(name, Expressions(literal).expression())
            except (InputError, NotEvaluated) as error:
                found = [Part(name, f"matrix {name}", [[f"not plain numbers: {error}"]])] * (literal.count("\n") > 1)
            above = _COMMENT.search(text[max(start - _HINT_CHARACTERS, 0) : start])
            for grid in found:
                grid.hint = comment[1] if (comment := re.match(r"\[\s*%+([^\r\n]*)", source) or above) else ""
            grids += found
            if found and code.endswith(("]", "] '")) and not re.search(rf"\b{re.escape(name)}\b", literal):
                changed = []  # a table of its own
        for grid in (each for each in grids if each.label in changed and not each.notes):
            grid.notes = (f"the numbers are read as written, though line {line_at(text, start)} changes them",)
        scanner.advance()
    return grids


def _as_table(name: str, value: Value) -> list[Grid]:
    if isinstance(value, str) or min(value.shape) < 2:
        return []
    check_size(len(value), value.shape[1], name)
    return [Part(name, f"matrix {name}", [list(map(spelt, row)) for row in value.tolist()])]
