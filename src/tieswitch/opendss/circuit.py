"""Settling a circuit's controls once, and then solving any state of it. This runs in the engine's process."""

from typing import Any

import numpy as np

from tieswitch.errors import ConvergenceError, InputError, listed
from tieswitch.network.columns import Bools, Complexes, Ints
from tieswitch.opendss import circuit_reading as reading
from tieswitch.opendss.circuit_reading import enabled, value
from tieswitch.opendss.survey import Appliance, Solved, Survey

_TOLERANCES_PU = (1e-7, 1e-6, 1e-5, 1e-4)
"""The first that the file's state reaches is used. A floating delta winding keeps some circuits from the finest."""
_LEAST_ITERATIONS = 100
_CONTROLS_OFF, _CONTROLS_STATIC = -1, 0
_HOLDS_VOLTAGE = "3"  # a model of generators
_WHOLE_MATRIX = 2
_OTHER_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol")


def quoted(name: str) -> str:
    """As one word of a command."""
    if not any(each in name for each in " \t,=!/\"'()[]{}"):
        return name
    marks = next((each for each in ('""', "''", "{}", "[]", "()") if each[1] not in name), '""')
    return f"{marks[0]}{name}{marks[1]}"


def _solves(dss: Any) -> bool:
    """From a cold start, so that no result depends on the one before."""
    solution = dss.ActiveCircuit.Solution
    dss.YMatrix.SolutionInitialized = False
    try:
        solution.SolveSnap()
    except Exception as error:
        if type(error).__name__ != "DSSException":
            raise
        dss.Text.Command = "Get mode"  # any command lifts the engine's refusal to go on
        return False
    return bool(solution.Converged and np.isfinite(dss.ActiveCircuit.YNodeVarray).all())


def _pins(circuit: Any) -> list[str]:
    """Commands that put the taps and capacitors where they are now."""
    pins = []
    controlled = [value(each, "transformer") for _, each in enabled(circuit, "regcontrol")]
    for name in dict.fromkeys(controlled):
        kind = "Transformer" if circuit.SetActiveElement(f"transformer.{name}") >= 0 else "AutoTrans"
        circuit.SetActiveElement(f"{kind}.{name}")
        taps = (f"{float(each):.12g}" for each in value(circuit.ActiveCktElement, "taps").strip("[], ").split(","))
        pins.append(f"Edit {quoted(f'{kind}.{name}')} taps=[{' '.join(taps)}]")
    for name in dict.fromkeys([value(each, "capacitor") for _, each in enabled(circuit, "capcontrol")]):
        circuit.Capacitors.Name = name
        states, target = " ".join(map(str, circuit.Capacitors.States)), quoted(f"Capacitor.{name}")
        verb = "Open" if circuit.ActiveCktElement.IsOpen(1, 0) else "Close"
        pins += [f"{verb} {target} 1", f"Edit {target} states=[{states}]"]
    return pins


def _generator_pins(circuit: Any) -> list[str]:
    """A generator that holds its voltage oscillates in many states, so it keeps its present reactive power."""
    pins, factor = [], circuit.Solution.GenMult or 1.0
    for name, element in enabled(circuit, "generator"):
        if value(element, "model") == _HOLDS_VOLTAGE:
            kvar = -float(np.sum(element.Powers[1::2])) / (1.0 if value(element, "status") == "fixed" else factor)
            pins.append(f"Edit {quoted(name)} model=1 kvar={kvar:.12g}")
    return pins


def _open_lines(circuit: Any) -> dict[str, tuple[tuple[int, ...], ...]]:
    return {name: reading.open_conductors(element) for name, element in enabled(circuit, "line")}


def survey(dss: Any, memory: dict[str, Any]) -> Survey:
    """Let the controls settle in the file's state, freeze them, and describe the circuit."""
    if not dss.NumCircuits:
        raise InputError("the script makes no circuit; give the master file, which has the line New Circuit")
    circuit, notes = dss.ActiveCircuit, []
    solution, element = circuit.Solution, circuit.ActiveCktElement
    reading.refuse_unmodelled(circuit)
    solution.MaxIterations = max(solution.MaxIterations, _LEAST_ITERATIONS)
    solution.MaxControlIterations = max(solution.MaxControlIterations, _LEAST_ITERATIONS)
    iterations = f"Set maxiterations={solution.MaxIterations} maxcontroliter={solution.MaxControlIterations}"
    acts, as_written = solution.ControlMode != _CONTROLS_OFF, _open_lines(circuit)
    solution.ControlMode = _CONTROLS_STATIC if acts else _CONTROLS_OFF
    dss.Text.Command = "MakeBusList"
    solution.BuildYMatrix(_WHOLE_MATRIX, True)  # an element that cannot be built is the file's fault, and is named
    settled = _solves(dss)
    if acts and not settled:
        notes.append("with its controls acting the circuit does not converge, so they are frozen where they stopped")

    opened, guards = _open_lines(circuit), reading.guards(circuit)
    switched = {each.at[0] for each in guards if each.name.startswith("swtcontrol")}
    if tripped := [name for name in opened if opened[name] != as_written[name] and name not in switched]:
        notes.append(f"protection opened {listed(tripped)} in the first solve, and that is taken as the present state")
    others = [name for name, _ in enabled(circuit, *_OTHER_CONTROLS)]
    pins, generator_pins = _pins(circuit), _generator_pins(circuit) if settled else []
    solution.ControlMode = _CONTROLS_OFF
    circuit.CtrlQueue.ClearQueue()
    for command in (
        *generator_pins,
        *(f"Disable {quoted(name)}" for name in (*(each.name for each in guards), *others)),
    ):
        dss.Text.Command = command

    # A disabled line becomes an open one, so that the nodes keep their numbers in every state.
    place = {name.lower(): number for number, name in enumerate(circuit.AllElementNames)}
    disabled = {name for name in place if name.startswith("line.")} - opened.keys()
    for name in (*disabled, *(name for name, conductors in opened.items() if any(conductors))):
        circuit.SetActiveElement(name)
        if name in disabled:
            element.Enabled, opened[name] = True, (tuple(range(element.NumPhases)),) * 2
        for terminal in (1, 2):
            element.Close(terminal, 0)
    solution.BuildYMatrix(_WHOLE_MATRIX, True)
    carriers = reading.carriers(circuit, opened, disabled, place)
    for name in (name for name, conductors in opened.items() if any(conductors)):
        circuit.SetActiveElement(name)
        for terminal, conductors in enumerate(opened[name], 1):
            for conductor in conductors:
                element.Open(terminal, conductor + 1)

    if not any(_solves_to(dss, each) for each in _TOLERANCES_PU):
        solution.SolveDirect()  # with loads as admittances, which still tells the phases and the shifts
    volts = np.nan_to_num(_volts(circuit))
    found = Survey(
        circuit.Name,
        solution.Frequency,
        *_buses(circuit),
        carriers=carriers,
        loads=reading.loads(circuit, place),
        generators=reading.generators(circuit, place),
        sources=reading.sources(circuit, place),
        guards=guards,
        regulated=reading.regulated(circuit),
        v_limits_pu=(circuit.Settings.NormVminpu, circuit.Settings.NormVmaxpu),
        has_controls=acts and bool(pins),
        settling=[iterations, *["Solve"] * (bool(others) and acts and settled)],
        pins=["Set controlmode=off", *pins, *generator_pins, f"Set tolerance={solution.Tolerance:g}"],
        tolerance_pu=solution.Tolerance,
        volts=volts,
        notes=notes,
    )
    memory["solver"] = _Solver(dss, found, pins)
    return found


def _solves_to(dss: Any, tolerance_pu: float) -> bool:
    dss.ActiveCircuit.Solution.Tolerance = tolerance_pu
    return _solves(dss)


def _volts(circuit: Any) -> Complexes:
    return np.append(0j, np.asarray(circuit.YNodeVarray).view(complex))


def _buses(circuit: Any) -> tuple[list[str], Any, Any, Any, Any]:
    names, bus, rows = [each.lower() for each in circuit.AllBusNames], circuit.ActiveBus, []
    for number in range(len(names)):
        circuit.SetActiveBusi(number)
        rows.append((bus.kVBase, *((bus.x, bus.y) if bus.Coorddefined else (np.nan, np.nan))))
    row_of = {name.upper(): row for row, name in enumerate(names)}
    nodes = [each.rpartition(".") for each in circuit.YNodeOrder]
    node_bus = np.array([-1, *(row_of[name.lower().upper()] for name, _, _ in nodes)])
    table = np.array(rows, dtype=float)
    return names, table[:, 0], table[:, 1:], node_bus, np.array([0, *(int(number) for _, _, number in nodes)])


class _Solver:
    """Remembers what is set in the engine, and changes only what differs."""

    def __init__(self, dss: Any, found: Survey, pins: list[str]) -> None:
        self._dss, self._found, self._pins = dss, found, pins
        self._terminals = [(each, end) for each in found.carriers for end in range(len(each.nodes))]
        self._open = np.array([each.is_open_at(end) for each, end in self._terminals], dtype=bool)
        self._off = np.zeros(len(found.generators), dtype=bool)
        self._nodes = list(dss.ActiveCircuit.YNodeOrder)
        self._node_place: Ints | None = np.arange(len(self._nodes) + 1)
        """Where the survey's nodes, with the ground first, are in the engine now. None if that is to be looked up."""
        self._appliances = [*found.loads, *found.generators]
        self._own_kva = np.array([each.kva for each in self._appliances], dtype=complex)
        self._kva = self._own_kva

    def switch(self, is_open: Bools, off: Bools) -> None:
        circuit = self._dss.ActiveCircuit
        element = circuit.ActiveCktElement
        for row in np.flatnonzero(is_open != self._open):
            carrier, end = self._terminals[row]
            circuit.SetActiveElement(carrier.name)
            (element.Open if is_open[row] else element.Close)(end + 1, 0)
            for conductor in () if carrier.is_open_at(end) else carrier.opened[end]:
                element.Open(end + 1, conductor + 1)
        # Opening a generator's terminal does not take it out of the engine's equations, and closing it does not put it
        # back as it was. Disabling does both, though it may renumber the nodes.
        for row in np.flatnonzero(off != self._off):
            circuit.SetActiveElement(self._found.generators[row].name)
            element.Enabled, self._node_place = not off[row], None
        self._open, self._off = is_open, off

    def solve(self, kva: Complexes | None) -> tuple[Complexes, Complexes, Complexes, float]:
        circuit, kva = self._dss.ActiveCircuit, self._own_kva if kva is None else kva
        kva = np.where(np.append(np.zeros(len(self._found.loads), dtype=bool), self._off), self._kva, kva)
        for row in np.flatnonzero(kva != self._kva).tolist():
            self._set_power(self._appliances[row], complex(kva[row]))
        self._kva = kva
        if not _solves(self._dss):
            raise ConvergenceError("the OpenDSS engine's power flow does not converge")
        amperes, taken = (
            np.asarray(each).view(complex) for each in (circuit.PDElements.AllCurrents, circuit.AllElementLosses)
        )
        if self._node_place is None:
            place = {name: number for number, name in enumerate(circuit.YNodeOrder, 1)}
            self._node_place = np.array([0, *(place.get(name, 0) for name in self._nodes)])
        return _volts(circuit)[self._node_place], amperes, taken, circuit.Losses[0] / 1000

    def solve_with_controls(self) -> tuple[Complexes, Complexes, Complexes, float]:
        """Regulators and capacitors start from where they were frozen, and go back there."""
        circuit = self._dss.ActiveCircuit
        circuit.Solution.ControlMode = _CONTROLS_STATIC
        try:
            return self.solve(None)
        finally:
            circuit.Solution.ControlMode = _CONTROLS_OFF
            circuit.CtrlQueue.ClearQueue()
            for controls in (circuit.RegControls, circuit.CapControls):
                for each in controls:
                    each.Reset()
            for command in self._pins:
                self._dss.Text.Command = command

    def _set_power(self, appliance: Appliance, kva: complex) -> None:
        circuit, own = self._dss.ActiveCircuit, kva / (appliance.factor or 1.0)
        kind, _, name = appliance.name.partition(".")
        if kind == "pvsystem":
            circuit.PVSystems.Name = name
            circuit.PVSystems.Irradiance = max(own.real, 0.0)
        elif kind == "load":
            loads = circuit.Loads
            loads.Name, loads.kW, loads.kvar = name, own.real, own.imag
        else:
            self._dss.Text.Command = f"Edit {quoted(appliance.name)} kw={own.real!r} kvar={own.imag!r}"


def solve(
    dss: Any, memory: dict[str, Any], is_open: Bools, off: Bools, kva: Complexes | None, with_controls: bool
) -> Solved:
    """With these terminals of the carriers open, and these generators off.

    `kva` is by step, for the loads and then the generators. None is one step with the file's own.
    """
    solver: _Solver = memory["solver"]
    solver.switch(is_open, off)
    if with_controls:
        steps = [solver.solve_with_controls()]
    else:
        steps = [solver.solve(each) for each in ([None] if kva is None else kva)]
    return Solved(*map(np.array, zip(*steps, strict=True)))
