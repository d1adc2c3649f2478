"""A small circuit, and functions for the engine's process. They need a module that it can import quickly."""

import os
import time

from tieswitch.errors import ConvergenceError

CIRCUIT = """\
Clear
New Circuit.small basekv=12.47 bus1=a
New Line.ab bus1=a bus2=b r1=0.5 x1=0.6 r0=1 x0=2 length=2
New Line.bc bus1=b bus2=c r1=0.4 x1=0.5 r0=1 x0=2 length=1
New Line.ac bus1=a bus2=c r1=0.1 x1=0.1 r0=1 x0=2 length=1 enabled=no
New Load.b bus1=b kv=12.47 kw=900 pf=0.9
New Load.c bus1=c.2 phases=1 kv=7.2 kw=400 pf=0.95
Set voltagebases=[12.47]
CalcVoltageBases
"""
NEXT_LINE = CIRCUIT.count("\n") + 1


def losses(dss, memory):
    dss.Text.Command = "solve"
    return dss.ActiveCircuit.Losses[0]


def run(dss, memory, command):
    dss.Text.Command = command
    return dss.Text.Result


def whereabouts(dss, memory):
    return os.getpid(), os.getcwd()


def count(dss, memory, value):
    memory["calls"] = memory.get("calls", 0) + 1
    return value, memory["calls"]


def diverge(dss, memory):
    raise ConvergenceError("no solution")


def crash(dss, memory):
    os.abort()


def sleep(dss, memory, seconds):
    time.sleep(seconds)
    return "slept"


def position(dss, memory, name):
    bus = dss.ActiveCircuit.Buses[name]
    return bus.x, bus.y
