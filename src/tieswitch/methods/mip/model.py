"""The branch-flow cone model on directed arcs. docs/mip.md sets it out."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tieswitch.methods.mip.arcs import Arcs
from tieswitch.methods.mip.program import Linear, Program, total
from tieswitch.methods.mip.ranges import P, Q, Ranges
from tieswitch.methods.mip.start import Start
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Ints
from tieswitch.network.elements import End
from tieswitch.problem.problem import Problem

# Powers count in this share of their bound, so that the solver's absolute tolerance costs little on any branch.
_UNIT_SHARE = 0.1
# The unit of power is the whole load, but no more than this many times smaller than the arc's bound.
_MOST_UNITS = 100
# A bound on current is at least this share of the load, and is widened by this factor, clear of that tolerance.
_LEAST_CURRENT, _CURRENT_MARGIN = 1e-6, 1 + 1e-4
_CIRCLE_SIDES = 256  # of the polygon round a limit on apparent power


class Carried(NamedTuple):
    """What an arc carries. All of it is zero when the arc is off. Voltages and the current are squared."""

    on: Linear
    """1 if the arc feeds its head."""
    sent: tuple[Linear, Linear]
    """`P` in kW and `Q` in kvar into the impedance."""
    received: tuple[Linear, Linear]
    """The same out of it."""
    current: Linear
    """|I|², in per unit on 1 kVA."""
    v_tail: Linear
    """|V|² in per unit at the bus that feeds."""
    v_head: Linear
    """The same at the bus that is fed."""


def arc_name(arc: int) -> str:
    """The branch's row, from 1, then f for forward from its from end or b for backward."""
    return f"{(arc >> 1) + 1}{'fb'[arc & 1]}"


class Model:
    """Every radial state within the limits, the budget and the cap is a solution, at its AC losses in kW.

    With v = |V|² and l = |I|², an arc of impedance r + jx that is sent P + jQ obeys

        v_head = v_tail - 2·(r·P + x·Q) + (r² + x²)·l,      P² + Q² ≤ v_tail·l.

    It delivers P - r·l and Q - x·l, power balances at each bus, and just one arc into each bus is on. The objective is
    Σ r·l, with the losses of the shunt legs. In the AC equations the inequality is an equality; relaxing it makes a
    convex cone, and leaves the minimum a lower bound.

    `ties` give the start and the priorities. `build.build` adds the rows that exclude islands, and the cuts.
    """

    def __init__(self, problem: Problem, cap_kw: float, ties: Ints | None) -> None:
        self.problem, self.program = problem, Program()
        self.arcs, self.start = Arcs(problem.switching), Start(problem, ties)
        self.ranges = Ranges(problem, self.arcs, cap_kw)
        self.load_kva = float(np.abs(self.ranges.demand).sum() + np.abs(self.ranges.hanging).sum()) or 1.0
        self._taken: dict[int, list[tuple[Linear, Linear]]] = defaultdict(list)
        self._losses: list[Linear] = []

        buses = np.flatnonzero(problem.switching.reachable).tolist()
        self.v = {bus: self._voltage(bus) for bus in buses}
        self.carried = {arc: self._arc(arc, optional=len(into) > 1) for into in self.arcs.into for arc in into}
        self.carried |= {arc: self._arc(arc, optional=False) for arc in self.arcs.links.tolist()}
        self.points = self._open_points()
        """The binary of each open point that some radial state has."""
        self._idle_branches()
        for bus in buses:
            self._bus(bus)
        self.program.minimise(total(self._losses))

    def _voltage(self, bus: int) -> Linear:
        ranges = self.ranges
        v = self.program.continuous(
            f"v{bus + 1}", ranges.v_low[bus] ** 2, ranges.v_high[bus] ** 2, self.start.v_pu[bus] ** 2
        )
        if ranges.v_set[bus]:
            self.program.require(f"held{bus + 1}", v, "=", ranges.v_set[bus] ** 2)
        return v

    def _gated(self, name: str, bus: int, on: Linear, on_at_start: bool) -> Linear:
        """The bus's squared voltage when `on` is 1, and zero when it is 0."""
        program, low, high = self.program, self.ranges.v_low[bus] ** 2, self.ranges.v_high[bus] ** 2
        if low == high:
            return float(high) * on
        gated = program.continuous(name, 0, high, on_at_start * self.start.v_pu[bus] ** 2)
        self.between(f"{name}_on", gated, bus, on)
        self.between(f"{name}_off", self.v[bus] - gated, bus, Linear(1.0) - on)
        return gated

    def between(self, name: str, v: Linear, bus: int, on: Linear) -> None:
        """Hold `v` in the range of the bus's squared voltage when `on` is 1, and at zero when it is 0."""
        low, high = self.ranges.v_low[bus] ** 2, self.ranges.v_high[bus] ** 2
        if low == high:  # between two fixed voltages only the drop is left, which must not be magnified
            self.program.require(name, v, "=", low * on, unit=1.0)
        else:
            self.program.require(f"{name}_min", v, ">=", low * on)
            self.program.require(f"{name}_max", v, "<=", high * on)

    def _arc(self, arc: int, *, optional: bool) -> Carried:
        """The variables and rows of one arc. An `optional` one has a binary; the others are always on."""
        self.problem.control.tick()
        program, ranges, start, name = self.program, self.ranges, self.start, arc_name(arc)
        tail, head, z = int(self.arcs.tail[arc]), int(self.arcs.head[arc]), self.problem.circuit.grid.z[arc >> 1]
        on, v_tail = Linear(1.0), self.v[tail]
        if optional:
            on = program.binary(f"y{name}", start.on[arc], start.priority[arc >> 1])
            v_tail = self._gated(f"u{name}", tail, on, start.on[arc])
        p, q, current = self._flows(arc, on, v_tail)
        v_inner = ranges.inner[arc] ** 2 * v_tail - 2 * z.real * p - 2 * z.imag * q + abs(z) ** 2 * current
        received = (p - z.real * current, q - z.imag * current)
        carried = Carried(on, (p, q), received, current, v_tail, ranges.inner[arc ^ 1] ** -2 * v_inner)
        if optional:
            self.between(f"head{name}", carried.v_head, head, on)
        else:
            program.require(f"head{name}", carried.v_head, "=", self.v[head])
        self._losses.append(self.problem.circuit.grid.r_counted[arc >> 1] * current)
        self._end(arc, f"{name}_tail", carried, carried.sent, v_tail)
        self._end(arc ^ 1, f"{name}_head", carried, (-1 * received[P], -1 * received[Q]), carried.v_head)
        return carried

    def _flows(self, arc: int, on: Linear, v_tail: Linear) -> tuple[Linear, Linear, Linear]:
        """P, Q and the squared current, in a cone."""
        program, ranges, start, name = self.program, self.ranges, self.start, arc_name(arc)
        z, inner = self.problem.circuit.grid.z[arc >> 1], ranges.inner[arc]
        most_current = max(ranges.current[arc], _LEAST_CURRENT * self.load_kva) * _CURRENT_MARGIN
        most = most_current * inner * ranges.v_high[self.arcs.tail[arc]]
        least = ranges.least[arc] + (0, min(z.imag, 0) * most_current**2)
        least = np.full(2, -most) if arc in self.arcs.links else np.clip(least, -most, most)
        unit = _UNIT_SHARE * np.clip(self.load_kva, most / _MOST_UNITS, most)
        powers = []
        for letter, low, value in zip("pq", least, (start.power[arc].real, start.power[arc].imag), strict=True):
            power = program.continuous(f"{letter}{name}", min(low, 0), most, value, unit)
            if on.terms and low:
                program.require(f"{letter}{name}_min", power, ">=", low * on)
            if on.terms:
                program.require(f"{letter}{name}_max", power, "<=", most * on)
            powers.append(power)
        current = Linear()
        matters = z or np.isfinite(ranges.permitted[[arc, arc ^ 1]]).any()
        if matters or on.terms:  # the cuts pass the current on through a coupler
            current = program.continuous(f"l{name}", 0, most_current**2, start.current[arc] ** 2, (unit / inner) ** 2)
        if matters:
            program.cone(f"cone{name}", tuple(powers), current, self._factor(arc, v_tail))
        if on.terms:
            program.require(f"l{name}_max", current, "<=", most_current**2 * on)
        return powers[P], powers[Q], current

    def _factor(self, arc: int, v_tail: Linear) -> Linear:
        """CPLEX 22's presolve can call a cone infeasible if a factor is fixed. One that may be smaller is as good."""
        tail, name = self.arcs.tail[arc], f"u{arc_name(arc)}"
        high = self.ranges.v_high[tail] ** 2
        if self.ranges.v_low[tail] ** 2 < high:
            return v_tail
        factor = self.program.continuous(name, 0, high, self.start.on[arc] * self.start.v_pu[tail] ** 2)
        self.program.require(f"{name}_max", factor, "<=", v_tail)
        return factor

    def _end(self, half: int, name: str, carried: Carried, power: tuple[Linear, Linear], v: Linear) -> None:
        """One end of a closed branch, where `power` enters the impedance from a bus at the squared voltage `v`."""
        leg, inner = self.problem.circuit.grid.leg[half], self.ranges.inner[half]
        self._taken[int(self.arcs.tail[half])].append(power)
        self._shunt(half, leg * inner**2, v)
        if np.isfinite(permitted := self.ranges.permitted[half]):
            with_leg = abs(leg * inner) ** 2 * v + 2 * leg.real * power[P] - 2 * leg.imag * power[Q]
            self.program.require(
                f"rating{name}", carried.current + with_leg, "<=", (permitted / inner) ** 2 * carried.on
            )

    def _shunt(self, half: int, admittance: complex, v: Linear) -> None:
        if admittance:
            self._taken[int(self.arcs.tail[half])].append((admittance.real * v, -admittance.imag * v))
            self._losses.append(admittance.real * self.problem.circuit.counted[half >> 1] * v)

    def _hanging(self, half: int, name: str, v: Linear) -> None:
        """A branch that is connected at this end alone."""
        admittance, permitted = self.ranges.hanging[half], self.ranges.permitted[half]
        self._shunt(half, admittance, v)
        if abs(admittance) * self.ranges.v_high[self.arcs.tail[half]] > permitted:
            self.program.require(f"rating_{name}", v, "<=", (permitted / abs(admittance)) ** 2)

    def _open_points(self) -> dict[int, Linear]:
        """A branch is on in one direction, or open in one of its ways."""
        switching, program, start, points = self.problem.switching, self.program, self.start, {}
        for branch in np.flatnonzero(switching.usable).tolist():
            ways = [self.carried[arc].on for arc in (2 * branch, 2 * branch + 1) if arc in self.carried]
            if any(not way.terms for way in ways):
                continue
            for way, point in enumerate(range(*switching.first_point[branch : branch + 2])):
                name = f"{branch + 1}_{way + 1}"
                points[point] = program.binary(f"open{name}", start.opened[point], start.priority[branch])
                ways.append(points[point])
                half = _connected_half(branch, switching.point_ends[point])
                if half is not None and self.ranges.hanging[half]:
                    v = self._gated(f"h{name}", int(self.arcs.tail[half]), points[point], start.opened[point])
                    self._hanging(half, f"h{name}", v)
            program.require(f"branch{branch + 1}", total(ways), "=", 1)
        operations = total(float(switching.point_operations[point]) * each for point, each in points.items())
        if (budget := self.problem.max_operations) is not None:
            program.require("operations", operations, "<=", budget - switching.operations_to_close_all)
        if self.problem.operation_kw:  # a variable of its own, since an objective has no constant
            at_start = switching.operations(np.flatnonzero(start.opened))
            count = program.continuous("operated", 0, len(switching.operable), max(at_start, 0))
            program.require("operated_sum", count, "=", operations + switching.operations_to_close_all)
            self._losses.append(self.problem.operation_kw * count)
        return points

    def _idle_branches(self) -> None:
        """Branches that cannot close may still hang on a supplied bus."""
        switching = self.problem.switching
        for branch in np.flatnonzero(~switching.usable).tolist():
            half = _connected_half(branch, switching.ends_now[branch])
            if half is not None and self.arcs.tail[half] in self.v:
                self._hanging(half, f"h{branch + 1}", self.v[int(self.arcs.tail[half])])

    def _bus(self, bus: int) -> None:
        """One arc feeds the bus, and P and Q balance there. Q is free where a generator holds the voltage."""
        self.problem.control.tick()
        program, feeding = self.program, [self.carried[arc] for arc in self.arcs.into[bus]]
        if not feeding:  # a source gives whatever is taken
            self._source_limits(bus)
            return
        if len(feeding) > 1:
            program.require(f"parent{bus + 1}", total(each.on for each in feeding), "=", 1)
            program.require(f"voltage{bus + 1}", total(each.v_head for each in feeding), "=", self.v[bus])
        power, by_v, by_v2 = self.ranges.demand[bus]
        size = self._magnitude(bus) if by_v else Linear()
        for index, part in enumerate((np.real, np.imag)[: 1 if self.ranges.v_set[bus] else 2]):
            taken = total(each[index] for each in self._taken[bus]) + part(by_v) * size + part(by_v2) * self.v[bus]
            program.require(f"balance_{'pq'[index]}{bus + 1}", taken, "=", -part(power))

    def _source_limits(self, bus: int) -> None:
        circuit, program = self.problem.circuit, self.program
        entry = int(np.searchsorted(circuit.graph.sources, bus))
        limited = {
            kind: bound
            for kind, bound in self.problem.bounds.by_kind.items()
            if bound.check.table == "sources" and np.isfinite(bound.limit[entry])
        }
        if not limited:
            return
        own = circuit.taken_at_sources(self.problem.demand)[0, entry]
        p, q = (total(each[index] for each in self._taken[bus]) for index in (P, Q))
        power = {"source_kw": p + Linear(own.real), "source_kvar": q + Linear(own.imag)}
        for kind, bound in limited.items():
            name, limit = f"{kind}{bus + 1}", float(bound.widened(np.full(1, TOLERANCE_PU)).limit[entry])
            if bound.check.quantity in power:
                program.require(name, power[bound.check.quantity], "<=" if bound.check.side > 0 else ">=", limit)
                continue
            # A polygon round the circle keeps the bound valid. The AC flow has the last word on each state.
            for side, angle in enumerate(np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False).tolist()):
                along = math.cos(angle) * power["source_kw"] + math.sin(angle) * power["source_kvar"]
                program.require(f"{name}_{side + 1}", along, "<=", limit)

    def _magnitude(self, bus: int) -> Linear:
        """|V|, for constant-current loads: between the root of the squared voltage and that root's chord."""
        program, low, high, name = self.program, self.ranges.v_low[bus], self.ranges.v_high[bus], f"m{bus + 1}"
        size = program.continuous(name, low, high, self.start.v_pu[bus])
        program.cone(f"root_{name}", (size,), self.v[bus], program.continuous(f"one{bus + 1}", 0, 1, 1))
        program.require(f"chord_{name}", (low + high) * size, ">=", self.v[bus] + low * high)
        return size


def _connected_half(branch: int, ends: int) -> int | None:
    return {End.FROM: 2 * branch, End.TO: 2 * branch + 1}.get(End(ends))
