"""The statements of a .m case file."""

import re
from contextlib import suppress

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.matpower.arithmetic import NotEvaluated, scalar
from tieswitch.formats.matpower.case import BASE_KV, Case, Value
from tieswitch.formats.matpower.expressions import Expressions
from tieswitch.formats.matpower.scanner import line_at
from tieswitch.formats.matpower.unmodelled import is_read
from tieswitch.network.columns import Ints

# What MATPOWER's index functions return, in the order that they return it, which is not always that of the columns.
_INDEX_FUNCTIONS = {
    function: dict(zip(names.split(), values, strict=True))
    for function, names, values in (
        (
            "idx_bus",
            "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
            "LAM_P LAM_Q MU_VMAX MU_VMIN",
            [*range(1, 5), *range(1, 18)],
        ),
        (
            "idx_brch",
            "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
            "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
            [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
        ),
        (
            "idx_gen",
            "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
            "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
            [*range(1, 11), *range(22, 26), *range(11, 22)],
        ),
        ("idx_cost", "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
    )
}
MAX_STATEMENTS = 100_000
MEANT_AS_CASE = re.compile(r"\.baseMVA\b|\bmpc\b|function\s*\[\s*baseMVA")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_RUNS_CODE = re.compile(r"\b(?:eval|evalc|evalin|feval|assignin|load|run|source) *\(|^(?!figure)\w+ *\( *\)")
# A call with arguments, a keyword or a known command. Any other bare name may be a script, which shares the variables.
# So may a name that follows a condition with no comma between.
_HARMLESS = re.compile(
    r"(?:(?:else|otherwise|try) )?(?:(?:if|elseif|for|parfor|while|switch|case) (?!.*[\w)\]}'] [A-Za-z]).*|"
    r"else|otherwise|try|catch(?: \w+)?|break|continue|end(?:if|for|while|switch)?|[\w.]+ \( \)|"
    r"(?:clc|clf|close|figure|hold|grid|box|axis|legend|colorbar|drawnow|format|warning|tic|toc|disp)(?: .*)?)"
)
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_NOTHING = re.compile(r"\[\s*\]")
_NUMBERS = re.compile(r"[-+.\d,eE \t]{0,1000}")
_REST_OF_LINE = re.compile(r"[^\r\n]{0,60}")


class Script(Expressions):
    """An evaluated case file. With `kv`, its statements see that as every bus's base voltage."""

    def __init__(self, text: str, kv: float | None = None) -> None:
        super().__init__(text)
        self._kv = kv
        self._is_case = MEANT_AS_CASE.search(text) is not None
        self._skipped: list[int] = []
        self._outputs = ["mpc"]
        self._row_offsets: dict[str, Ints] = {}
        self._column_names: dict[str, list[str]] = {}
        self._skip_separators()
        if self.scanner.accept("function"):
            self._signature()
        with np.errstate(all="ignore"):
            self._statements()
        self.end = self.scanner.start
        """Where a statement can be added after all the others."""
        if self.scanner.advance() not in ("return", "function"):
            self._skip_separators()
            if self.scanner.kind != "end" and self.scanner.token != "function":
                raise self.scanner.unexpected("nothing after the end of the function")

    def variable(self, field: str) -> str:
        """What the file calls a field of the case."""
        if len(self._outputs) == 1:
            return f"{self._outputs[0]}.{field}"
        return dict(zip(_VERSION_1, self._outputs, strict=False)).get(field, "")

    def row_offsets(self, field: str) -> Ints:
        """Where each row of a field is written: -1 if it is computed. Rows added by statements are not listed."""
        return self._row_offsets.get(self.variable(field), np.zeros(0, dtype=np.int64))

    def case(self) -> Case:
        fields = (name.partition(".")[2] for name in self.variables) if len(self._outputs) == 1 else _VERSION_1
        names = {field: name for field in fields if (name := self.variable(field)) in self.variables}
        return Case(
            {field: self.variables[name] for field, name in names.items()},
            {field: self._column_names[name] for field, name in names.items() if self._column_names.get(name)},
            self._line_of,
        )

    def doubts(self) -> list[str]:
        """MATLAB reads `0,5 0,2` as four cells. Unless every row has as many such commas, their lengths differ."""
        lines = sorted({line_at(self.scanner.text, start) for start in self._skipped[:100]})
        notes = [f"statements that cannot change the network were passed over, in line {listed(lines)}"] * bool(lines)
        for field in ("bus", "gen", "branch"):
            offsets = self.row_offsets(field)
            row = _NUMBERS.match(self.scanner.text, offsets[0]) if len(offsets) and offsets[0] >= 0 else None
            if row and re.search(r"\d,\d", row[0]) and re.search(r"\d[ \t]+\d", row[0]):
                notes.append(
                    f"line {self._line_of(field, 0)}: commas part the cells of mpc.{field}, as spaces do; "
                    "if they are meant as decimal marks, write points"
                )
        return notes

    def _line_of(self, field: str, row: int) -> int | None:
        offsets = self.row_offsets(field)
        return line_at(self.scanner.text, offsets[row]) if row < len(offsets) and offsets[row] >= 0 else None

    def _skip_separators(self) -> None:
        while self.scanner.kind == "newline" or self.scanner.token in (";", ","):
            self.scanner.advance()

    def _signature(self) -> None:
        scanner = self.scanner
        self._outputs = self._names() if scanner.token == "[" else [scanner.advance()]
        scanner.expect("=")
        while scanner.kind not in ("newline", "end") and scanner.token not in ("(", ";", ","):
            scanner.advance()  # the name, which is the file's and not always an identifier
        if scanner.accept("("):
            while not scanner.accept(")"):
                if scanner.kind != "name" and scanner.token not in (",", "~"):
                    raise scanner.unexpected("')'")
                scanner.advance()

    def _names(self) -> list[str]:
        scanner = self.scanner
        scanner.expect("[")
        names: list[str] = []
        while not names or not scanner.accept("]"):
            if scanner.kind != "name" and scanner.token != "~":
                raise scanner.unexpected("a name")
            names.append(scanner.advance())
            scanner.accept(",")
        return names

    def _statements(self) -> None:
        scanner = self.scanner
        self._skip_separators()
        count = 0
        while scanner.kind != "end" and scanner.token not in ("end", "endfunction", "function", "return"):
            if (count := count + 1) > MAX_STATEMENTS:
                raise scanner.error(f"there are more than {MAX_STATEMENTS:,} statements, which is the limit")
            start = scanner.start
            try:
                self._statement()
                if scanner.kind not in ("newline", "end") and scanner.token not in (";", ","):
                    raise scanner.unexpected("the end of the statement")
            except (InputError, NotEvaluated) as error:
                refusal = error if isinstance(error, InputError) else scanner.error(str(error), scanner.previous_end)
                with suppress(InputError):
                    if self._is_case and self._passed_over(start):
                        self._skip_separators()
                        continue
                raise refusal from None
            self._skip_separators()

    def _passed_over(self, start: int) -> bool:
        """Skip a statement, or the block that it opens, unless it might change what is read of the case.

        Whatever it might set is forgotten, so that a statement which needs that is not understood either.
        """
        scanner, depth = self.scanner, 0
        scanner.move_to(start)
        self._depth, self._end = 0, None
        while scanner.kind != "end":
            begin, code = scanner.start, scanner.statement()
            if not code or _RUNS_CODE.search(scanner.text[begin : scanner.start]) or "return" in code.split():
                return False
            first, *rest = code.split()
            depth += (first in _BLOCKS) - sum(
                each.startswith("end") and each[3:] in ("", *_BLOCKS) for each in (first, *rest)
            )
            changed = code.rpartition(" = ")[0].split()
            if first in ("clear", "clearvars"):
                changed = (
                    rest
                    if all(each.isidentifier() and each != "all" for each in rest) and rest
                    else list(self.variables)
                )
            elif not changed and (self._holds_case(first) or not _HARMLESS.fullmatch(code)):
                return False
            if any(map(self._holds_case, changed)):
                return False
            for name in changed:
                self._replace(name, None)
            if depth <= 0:
                self._skipped.append(start)
                return True
            self._skip_separators()
        return False

    def _holds_case(self, name: str) -> bool:
        root, _, field = name.partition(".")
        return root in self._outputs and (not field or is_read(field))

    def _statement(self) -> None:
        scanner = self.scanner
        start = scanner.start
        column_names, scanner.column_names = scanner.column_names, []
        if scanner.accept("define_constants"):
            for constants in _INDEX_FUNCTIONS.values():
                self.variables.update({name: scalar(value) for name, value in constants.items()})
            return
        if scanner.token == "[":
            names = self._names()
            values = _INDEX_FUNCTIONS.get(scanner.token if not scanner.accept("=") else scanner.advance(), {})
            if len(names) <= len(values):
                for name, value in zip(names, values.values(), strict=False):
                    self._replace(name, scalar(value))
                self._empty_call()
                return
        elif scanner.kind == "name":
            name = scanner.advance()
            if scanner.accept("="):
                self._assignment(name)
                self._column_names[name] = column_names or self._column_names.get(name, [])
                return
            if scanner.token == "(" and name in self.variables:
                self._indexed_assignment(name)
                return
        shown = _REST_OF_LINE.findall(scanner.text, start, start + 60)[0].strip()
        raise scanner.error(f"the statement {shown!r} is not understood; only assignments are supported", start)

    def _empty_call(self) -> None:
        if self.scanner.accept("("):
            self.scanner.expect(")")

    def _assignment(self, name: str) -> None:
        if self.scanner.accept("struct"):
            self._empty_call()
            self._replace(name, None)
            return
        value = self.expression()
        self._replace(name, value)
        if self.last_table and self.last_table[0] is value:
            self._row_offsets[name] = self.last_table[1]

    def _indexed_assignment(self, name: str) -> None:
        scanner = self.scanner
        target = self.variables[name]
        subscripts = self.subscripts(target)
        scanner.expect("=")
        self.used.add(name)
        if nothing := _NOTHING.match(scanner.text, scanner.start):
            scanner.move_to(nothing.end())
            self._replace(name, self.calculator.delete(target, subscripts))
        else:
            self._store(name, self.calculator.assign(target, subscripts, self.expression()))

    def _replace(self, name: str, value: Value | None) -> None:
        """Set a variable anew, or with None make it an empty struct. Any fields that it had are gone."""
        self.calculator.charge(len(self.variables))
        for old in [each for each in self.variables if each == name or each.startswith(f"{name}.")]:
            del self.variables[old]
            self._row_offsets.pop(old, None)
        if value is not None:
            self._store(name, value)

    def _store(self, name: str, value: Value) -> None:
        if self._kv and name == self.variable("bus") and not isinstance(value, str):
            self.calculator.charge(len(value))
            value[:, BASE_KV : BASE_KV + 1] = self._kv
        self.variables[name] = value
