"""A mixed-integer cone program that belongs to no solver. Models speak in their own units; it does the scaling."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Sense = Literal["<=", ">=", "="]

# SCIP takes a smaller coefficient for zero. Dropping it here gives every solver the same program.
_NEGLIGIBLE = 1e-9


class Linear:
    """A constant plus multiples of variables, which are known by their numbers."""

    __slots__ = ("constant", "terms")
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def __init__(self, constant: float = 0.0, terms: dict[int, float] | None = None) -> None:
        self.constant, self.terms = constant, terms or {}

    @property
    def number(self) -> int:
        """Of the one variable in this expression."""
        (number,) = self.terms
        return number

    def __add__(self, other: "Linear | float") -> "Linear":
        return total((self, other if isinstance(other, Linear) else Linear(other)))

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self + -1 * other

    def __rmul__(self, factor: float) -> "Linear":
        return Linear(factor * self.constant, {number: factor * each for number, each in self.terms.items()})


def total(parts: Iterable[Linear]) -> Linear:
    result = Linear()
    for part in parts:
        result.constant += part.constant
        for number, each in part.terms.items():
            result.terms[number] = result.terms.get(number, 0.0) + each
    return result


class Variable(NamedTuple):
    """Bounds and start are as the solver sees them: multiples of `unit`."""

    name: str
    low: float
    high: float
    start: float
    unit: float = 1.0
    binary: bool = False
    priority: int = 0
    """The solver branches on higher ones first."""


class Row(NamedTuple):
    """The sum of `terms`, which are coefficients by variable number, compared by `sense` with `side`."""

    name: str
    terms: dict[int, float]
    sense: Sense
    side: float


class Cone(NamedTuple):
    """The sum of the squares of some variables is at most the product of two others, which are not negative."""

    name: str
    squares: tuple[int, ...]
    product: tuple[int, int]


@dataclass
class Program:
    """Minimise the objective. Names are made of letters and row numbers, never of the user's text."""

    variables: list[Variable] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    objective: dict[int, float] = field(default_factory=dict)

    def continuous(self, name: str, low: float, high: float, start: float, unit: float = 1.0) -> Linear:
        low, high, start = (float(each / unit) for each in (low, high, start))
        self.variables.append(Variable(name, low, high, start, float(unit)))
        return Linear(0.0, {len(self.variables) - 1: float(unit)})

    def binary(self, name: str, start: bool, priority: int) -> Linear:
        self.variables.append(Variable(name, 0.0, 1.0, float(start), binary=True, priority=int(priority)))
        return Linear(0.0, {len(self.variables) - 1: 1.0})

    def require(self, name: str, left: Linear, sense: Sense, right: Linear | float, unit: float = 0.0) -> None:
        """Add a row, divided by its largest coefficient, or by `unit` if that is larger."""
        difference = left - right
        scale = max([unit, *map(abs, difference.terms.values())]) or 1.0
        terms = {n: float(each / scale) for n, each in difference.terms.items() if self._matters(n, each / scale)}
        if terms:
            self.rows.append(Row(name, terms, sense, float(-difference.constant / scale) + 0.0))

    def _matters(self, number: int, coefficient: float) -> bool:
        variable = self.variables[number]
        return abs(coefficient) * max(1.0, -variable.low, variable.high) > _NEGLIGIBLE

    def cone(self, name: str, squares: tuple[Linear, ...], first: Linear, second: Linear) -> None:
        """Add a cone on the variables as the solver sees them, so their units must agree."""
        self.cones.append(Cone(name, tuple(each.number for each in squares), (first.number, second.number)))

    def minimise(self, objective: Linear) -> None:
        self.objective = {number: float(each) for number, each in objective.terms.items() if each}

    def least_objective(self) -> float:
        """What the bounds of the variables alone guarantee."""
        variables = self.variables
        return sum(min(each * variables[n].low, each * variables[n].high) for n, each in self.objective.items())
