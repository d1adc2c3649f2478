"""Reading a circuit's elements from the engine. This runs in the engine's process."""

import json
from collections.abc import Iterator
from math import nan, sqrt
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.opendss.survey import Appliance, Carrier, Guard, Shape, Terminal, Winding

GUARDS = ("swtcontrol", "recloser", "relay", "fuse")
_DEFAULT_A = {"NormAmps": 400.0, "EmergAmps": 600.0}
_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_UNMODELLED = ("upfc", "vsconverter", "gicline", "gictransformer")
_VARIABLE, _FIXED = 0, 1  # a load's status


def enabled(circuit: Any, *kinds: str) -> Iterator[tuple[str, Any]]:
    """Each enabled element of these classes by name, made active."""
    element = circuit.ActiveCktElement
    for kind in kinds:
        circuit.SetActiveClass(kind)
        for name in circuit.ActiveClass.AllNames if circuit.ActiveClass.Count else ():
            circuit.SetActiveElement(f"{kind}.{name}")
            if element.Enabled:
                yield f"{kind}.{name.lower()}", element


def value(element: Any, name: str) -> str:
    return str(element.Properties(name).Val).lower()


def _items(element: Any, name: str) -> list[str]:
    return value(element, name).strip("[]").replace(",", " ").split()


def _given(circuit: Any, kind: str) -> dict[str, dict[str, Any]]:
    """By element, the properties that the file sets."""
    circuit.SetActiveClass(kind)
    found = json.loads(circuit.ActiveClass.ToJSON(), strict=False) if circuit.ActiveClass.Count else []
    return {each["Name"].lower(): each for each in found}


def open_conductors(element: Any) -> tuple[tuple[int, ...], ...]:
    phases = range(element.NumPhases)
    return tuple(
        tuple(each for each in phases if element.IsOpen(terminal, each + 1)) if element.IsOpen(terminal, 0) else ()
        for terminal in range(1, element.NumTerminals + 1)
    )


def refuse_unmodelled(circuit: Any) -> None:
    for name, _ in enabled(circuit, *_UNMODELLED):
        raise InputError(f"{name} joins two buses in a way that tieswitch cannot follow; disable it, or use a line")
    for name, element in enabled(circuit, "vsource"):
        if len({each.partition(".")[0] for each in element.BusNames}) > 1:
            raise InputError(f"{name} lies in series between two buses, and tieswitch needs sources to ground")


def carriers(
    circuit: Any, opened: dict[str, tuple[tuple[int, ...], ...]], were_disabled: set[str], place: dict[str, int]
) -> list[Carrier]:
    """Lines must be closed, and the system built, since an open line's admittance says nothing."""
    every, element, found = circuit.PDElements, circuit.ActiveCktElement, []
    sizes = np.asarray(every.AllNumConductors) * np.asarray(every.AllNumTerminals)
    lines, codes, transformers = (_given(circuit, kind) for kind in ("line", "linecode", "transformer"))
    for full_name, first in zip(every.AllNames, (np.cumsum(sizes) - sizes).tolist(), strict=False):
        circuit.SetActiveElement(full_name)
        if not element.Enabled:
            continue
        name, nodes = full_name.lower(), np.array(element.NodeRef, dtype=np.int64).reshape(element.NumTerminals, -1)
        carrier = Carrier(
            name, nodes, element.NumPhases, opened.get(name) or open_conductors(element), first, place[name]
        )
        own = name.partition(".")[2]
        if carrier.kind == "line":
            code = codes.get(str(lines[own].get("LineCode")).lower(), {})
            carrier = _line(carrier, element, lines[own], code)._replace(was_enabled=name not in were_disabled)
        elif carrier.kind in ("transformer", "autotrans"):
            carrier = _transformer(carrier, element, transformers.get(own, {}))
        elif carrier.kind == "reactor" and len(nodes) == 2 and nodes[1].any():
            carrier = carrier._replace(z_ohm=_impedance(element, carrier.phases))
        found.append(carrier)
    return found


def _impedance(element: Any, phases: int) -> complex:
    y = np.asarray(element.Yprim).view(complex)
    size = int(sqrt(len(y)))
    try:
        z = np.linalg.inv(-y.reshape(size, size)[: size // 2, size // 2 :])
    except np.linalg.LinAlgError:
        return 0j
    count = min(phases, 3)  # any others are neutrals
    own, total = z[:count, :count].trace(), z[:count, :count].sum()
    return complex(own / count - (total - own) / max(count * (count - 1), 1))


def _line(carrier: Carrier, element: Any, given: dict[str, Any], code: dict[str, Any]) -> Carrier:
    def rating(key: str, amperes: float) -> float:
        """The engine lists what a line takes from its code as set, whether or not the code sets it."""
        is_own = amperes != _DEFAULT_A[key] or key in (code or given)
        return amperes if is_own and amperes > 0 else nan

    length, either = float(given.get("Length", 1.0)), code | given
    units = next((each["Units"] for each in (given, code) if each.get("Units") in _KM), "")
    is_switch = bool(given.get("Switch"))
    return carrier._replace(
        is_switch=is_switch,
        z_ohm=_impedance(element, carrier.phases),
        normal_a=rating("NormAmps", element.NormalAmps),
        emergency_a=rating("EmergAmps", element.EmergAmps),
        length_km=abs(length) * _KM.get(units, 0.0 if is_switch else nan),
        faults_per_year=either.get("FaultRate", nan) * abs(length) * either.get("pctPerm", 20.0) / 100,
        repair_hours=either.get("Repair", nan),
    )


def _transformer(carrier: Carrier, element: Any, given: dict[str, Any]) -> Carrier:
    columns = [list(map(float, _items(element, each))) for each in ("kvs", "kvas", "%rs")]
    is_delta = [each == "delta" for each in _items(element, "conns")]
    return carrier._replace(
        windings=tuple(map(Winding, *columns, is_delta)),
        normal_a=element.NormalAmps or nan,
        emergency_a=element.EmergAmps or nan,
        faults_per_year=given.get("FaultRate", nan) * given.get("pctPerm", 100.0) / 100,
        repair_hours=given.get("Repair", nan),
    )


def _shape_of(element: Any) -> str:
    return next(filter(None, (value(element, each) for each in ("yearly", "daily", "duty"))), "")


def _nodes(element: Any) -> Any:
    return np.array(element.NodeRef[: element.NumConductors], dtype=np.int64)


def loads(circuit: Any, place: dict[str, int]) -> list[Appliance]:
    each, found = circuit.Loads, []
    for name, element in enabled(circuit, "load"):
        each.Name = name.partition(".")[2]
        factor = circuit.Solution.LoadMult if each.Status == _VARIABLE else 1.0
        shape = "" if each.Status == _FIXED else _shape_of(element)
        kva = complex(each.kW, each.kvar) * factor
        found.append(Appliance(name, _nodes(element), place[name], kva, factor, each.NumCust, shape))
    return found


def generators(circuit: Any, place: dict[str, int]) -> list[Appliance]:
    """A PV system's power is that of its panels, before the inverter."""
    found = []
    for name, element in enabled(circuit, "generator", "pvsystem", "storage"):
        factor, shape = 1.0, _shape_of(element)
        if name.startswith("pvsystem"):
            circuit.PVSystems.Name = name.partition(".")[2]
            factor = circuit.PVSystems.Pmpp
            kva = complex(factor * circuit.PVSystems.Irradiance)
        else:
            if name.startswith("generator"):
                is_fixed = value(element, "status") == "fixed"
                factor, shape = (1.0, "") if is_fixed else (circuit.Solution.GenMult, shape)
            kva = factor * complex(float(value(element, "kw")), float(value(element, "kvar")))
        found.append(Appliance(name, _nodes(element), place[name], kva, factor, shape=shape))
    return found


def sources(circuit: Any, place: dict[str, int]) -> list[Appliance]:
    found = []
    for name, element in enabled(circuit, "vsource"):
        kv = float(value(element, "basekv")) / (sqrt(3) if element.NumPhases > 1 else 1)
        found.append(Appliance(name, _nodes(element), place[name], 0j, kv=kv, v_pu=float(value(element, "pu"))))
    return found


def guards(circuit: Any) -> list[Guard]:
    return [
        Guard(
            name,
            (value(element, "switchedobj"), int(value(element, "switchedterm"))),
            name.startswith("swtcontrol") and value(element, "lock") == "yes",
        )
        for name, element in enabled(circuit, *GUARDS)
    ]


def regulated(circuit: Any) -> list[Terminal]:
    return [
        (f"transformer.{value(element, 'transformer')}", int(value(element, "winding")))
        for _, element in enabled(circuit, "regcontrol")
        if value(element, "reversible") != "yes"
    ]


def shapes(dss: Any, memory: dict[str, Any], names: list[str]) -> dict[str, Shape]:
    each, found = dss.ActiveCircuit.LoadShapes, {}
    for name in names:
        each.Name = name
        p, q = np.array(each.Pmult, dtype=float), np.array(each.Qmult, dtype=float)
        has_q = len(q) == len(p) and (len(q) > 1 or q.any())  # the engine gives one zero for none
        hours = np.array(each.TimeArray, dtype=float)
        found[name] = Shape(p[: each.Npts], q[: len(q) * has_q], each.HrInterval, hours, each.UseActual)
    return found
