"""A program as the text files that CPLEX, Gurobi and SCIP read. Numbers keep all their digits."""

from collections.abc import Iterable, Iterator

from tieswitch.methods.mip.program import Program, Variable

_TERMS_PER_LINE = 6  # the LP format allows 560 characters


def lp(program: Program) -> Iterator[str]:
    names = [each.name for each in program.variables]

    def terms(coefficients: dict[int, float]) -> str:
        parts = [f"{each:+} {names[n]}" for n, each in coefficients.items()]
        return "\n   ".join(" ".join(parts[at : at + _TERMS_PER_LINE]) for at in range(0, len(parts), _TERMS_PER_LINE))

    yield "Minimize"
    yield f" losses_kw: {terms(program.objective or {0: 0.0})}"
    yield "Subject To"
    for row in program.rows:
        yield f" {row.name}: {terms(row.terms)} {row.sense} {row.side}"
    for name, squares, (first, second) in program.cones:
        yield f" {name}: [ {' + '.join(f'{names[n]} ^2' for n in squares)} - {names[first]} * {names[second]} ] <= 0"
    yield "Bounds"
    yield from (f" {each.low} <= {each.name} <= {each.high}" for each in program.variables if not each.binary)
    yield "Binaries"
    yield from (f" {each.name}" for each in program.variables if each.binary)
    yield "End"


def mps(program: Program) -> Iterator[str]:
    """Free format, with a QCMATRIX section for each cone."""
    names = [each.name for each in program.variables]
    columns = [[("losses_kw", program.objective.get(n, 0.0))] for n in range(len(names))]
    for row in program.rows:
        for n, each in row.terms.items():
            columns[n].append((row.name, each))
    yield from ("NAME tieswitch", "ROWS", _fields("N", "losses_kw"))
    yield from (_fields({"<=": "L", ">=": "G", "=": "E"}[row.sense], row.name) for row in program.rows)
    yield from (_fields("L", cone.name) for cone in program.cones)
    yield "COLUMNS"
    for name, column in zip(names, columns, strict=True):
        yield from (_fields("", name, *entry) for entry in column)
    yield "RHS"
    yield from (_fields("", "rhs", row.name, row.side) for row in program.rows if row.side)
    yield "BOUNDS"
    for variable in program.variables:
        if variable.binary:
            yield _fields("BV", "bound", variable.name)
        else:
            yield _fields("LO", "bound", variable.name, variable.low)
            yield _fields("UP", "bound", variable.name, variable.high)
    for cone in program.cones:
        first, second = (names[n] for n in cone.product)
        yield f"QCMATRIX   {cone.name}"
        yield from (_fields("", names[n], names[n], 1.0) for n in cone.squares)
        yield from (_fields("", first, second, -0.5), _fields("", second, first, -0.5))
    yield "ENDATA"


def _fields(code: str, *fields: object) -> str:
    """Wide fields keep a reader from taking a short line for the fixed format, in which names may hold spaces."""
    return f" {code:<2} {' '.join(f'{each!s:<24}' for each in fields)}".rstrip()


def plain_start(program: Program) -> Iterator[str]:
    """Gurobi's .mst and SCIP's .sol."""
    yield from (f"{each.name} {each.start}" for each in program.variables)


def cplex_start(program: Program) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>'
    yield from ('<CPLEXSolutions version="1.2">', ' <CPLEXSolution version="1.2">')
    yield from ('  <header problemName="tieswitch" solutionName="search"/>', "  <variables>")
    yield from (f'   <variable name="{each.name}" value="{each.start}"/>' for each in program.variables)
    yield from ("  </variables>", " </CPLEXSolution>", "</CPLEXSolutions>")


def gurobi_priorities(program: Program) -> Iterator[str]:
    yield "# Branching priorities: highest first"
    yield from (f"{each.name} {each.priority}" for each in _ranked(program.variables))


def cplex_priorities(program: Program) -> Iterator[str]:
    yield "NAME          tieswitch"
    yield from (_fields("", each.name, each.priority) for each in _ranked(program.variables))
    yield "ENDATA"


def _ranked(variables: Iterable[Variable]) -> list[Variable]:
    return sorted((each for each in variables if each.binary), key=lambda each: -each.priority)
