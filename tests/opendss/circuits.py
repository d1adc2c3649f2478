"""Small unbalanced circuits, and a plain OpenDSS engine to hold results against."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest

dss = pytest.importorskip("dss")

HEAD = """Clear
New Circuit.test bus1=s basekv=12.47 mvasc3=2000 mvasc1=2000
New Linecode.three nphases=3 units=km rmatrix=[.42|.12 .45|.11 .13 .40] xmatrix=[.65|.31 .66|.26 .28 .64] normamps=300
New Linecode.one nphases=1 units=km rmatrix=[.9] xmatrix=[.8] normamps=150
"""
TAIL = "Set voltagebases=[12.47 0.48]\nCalcvoltagebases\n"


def line(name, one, other, more="", km=1.0):
    code = "one phases=1" if "." in one and one.count(".") == 1 else "three"
    return f"New Line.{name} bus1={one} bus2={other} linecode={code} length={km:.3f} units=km {more}\n"


def switch(name, one, other, more=""):
    return f"New Line.{name} phases={one.count('.') or 3} bus1={one} bus2={other} switch=yes {more}\n"


def load(name, bus, kw, more=""):
    phases, kv = (1, 7.2) if "." in bus else (3, 12.47)
    return f"New Load.{name} bus1={bus} phases={phases} kv={kv} kw={kw:.1f} pf=0.92 vminpu=0.8 {more}\n"


RING = (
    line("sa", "s", "a", km=4)
    + line("sd", "s", "d")
    + switch("ab", "a", "b")
    + line("bc", "b", "c")
    + load("a", "a", 900)
    + load("c1", "c.1", 700)
    + load("c2", "c.2", 200)
    + load("d", "d", 100)
)
"""Best fed from d, through a tie from c that each test adds in its own way."""
BREAKER = "New Recloser.sa monitoredobj=line.sa phasetrip=900\n"
TIE = switch("cd", "c", "d", "enabled=no")


def master(folder, body, name="master.dss", tail=TAIL):
    (folder / name).write_text(HEAD + body + tail)
    return folder / name


def plain(path, *commands):
    """The circuit of a fresh engine that has run a file and these commands."""
    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    for command in (f'Redirect "{path}"', *commands):
        engine.Text.Command = command
    return engine.ActiveCircuit


def plain_kw(path, *commands):
    circuit = plain(path, *commands)
    assert circuit.Solution.Converged
    return circuit.Losses[0] / 1000


def random_circuit(seed, trunk=7, laterals=6):
    """A three-phase trunk with two ties, and single-phase laterals with up to three. Every load is on one phase."""
    random = np.random.default_rng(seed)
    buses = ["s", *(f"t{each}" for each in range(trunk))]
    closed = [(buses[max(each - random.integers(1, 4), 0)], buses[each]) for each in range(1, trunk + 1)]
    free = [each for each in combinations(buses, 2) if each not in closed]
    ties = [free[each] for each in random.choice(len(free), 2, replace=False)]
    nodes = [f"{bus}.{phase}" for bus in buses[1:] for phase in (1, 2, 3) if random.random() < 0.6]
    for number in range(0, laterals, 2):
        phase, (one, other) = random.integers(1, 4), random.choice(buses[1:], 2, replace=False)
        near, far = f"l{number}.{phase}", f"l{number + 1}.{phase}"
        closed += [(f"{one}.{phase}", near), (near, far)]
        ties += [(far, f"{other}.{phase}")] * (number < 4)
        nodes += [near, far]
    text = [line(each, *ends, km=random.uniform(0.3, 2.5)) for each, ends in enumerate(closed + ties)]
    text += [
        load(each, node, random.uniform(20, 250) * (3 if node[-1] == "1" else 1)) for each, node in enumerate(nodes)
    ]
    text += [f"Open Line.{each} 1\nOpen Line.{each} 2\n" for each in range(len(closed), len(closed) + len(ties))]
    return "".join(text)


class Enumerated(NamedTuple):
    losses_kw: float
    open: frozenset[str]
    v_min_pu: float
    max_loading_percent: float


def lowest_load_pu(circuit):
    return min(circuit.ActiveCktElement.VoltagesMagAng[0] / 7200 for _ in circuit.Loads)


def enumerate_by_engine(path):
    """Every tree of lines in which each load has a voltage."""
    circuit = plain(path, "Set tolerance=1e-8 maxiterations=100")
    ends = {each.Name: [bus.partition(".")[0] for bus in (each.Bus1, each.Bus2)] for each in circuit.Lines}
    buses, found = list(circuit.AllBusNames), []
    for opened in combinations(ends, len(ends) - len(buses) + 1):
        group = {bus: bus for bus in buses}
        for one, other in (ends[name] for name in ends if name not in opened):
            if (was := group[one]) == group[other]:
                break
            group = {bus: group[other] if label == was else label for bus, label in group.items()}
        else:
            for each in circuit.Lines:
                for terminal in (1, 2):
                    element = circuit.ActiveCktElement
                    (element.Open if each.Name in opened else element.Close)(terminal, 0)
            circuit.Solution.SolveDirect()
            if lowest_load_pu(circuit) > 0.5:
                circuit.Solution.Solve()
                assert circuit.Solution.Converged
                figures = min(circuit.AllBusVmagPu), max(circuit.PDElements.AllPctNorm(True))
                found.append(
                    Enumerated(circuit.Losses[0] / 1000, frozenset(f"line.{each}" for each in opened), *figures)
                )
    return found
