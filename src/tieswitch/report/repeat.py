"""What was run, and the command that runs it again."""

import inspect
import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from tieswitch.faults.contingency import Contingency
from tieswitch.faults.restoration import Restoration
from tieswitch.network.limits import Limits
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles
from tieswitch.report.kinds import for_kind
from tieswitch.report.text import counted
from tieswitch.schedules.entry import schedule
from tieswitch.schedules.result import Schedule
from tieswitch.study.faults import contingency, restore
from tieswitch.study.optimize import optimize
from tieswitch.study.result import Result
from tieswitch.version import VERSION

_ALWAYS = ("method", "effort", "seed")
"""Written even at their defaults."""
_FLAGS = {
    "min_saving_kw": "--min-saving",
    "v_min_pu": "--vmin",
    "v_max_pu": "--vmax",
    "max_loading_percent": "--max-loading",
    "max_feeder_current_a": "--max-feeder-current",
}
"""Those that are not named after their keywords."""


class _Run(NamedTuple):
    function: Callable[..., Any]
    """It has a command of the same name."""
    network: Network
    arguments: dict[str, Any]

    @property
    def profiles(self) -> Profiles | None:
        return self.arguments["profiles"]  # type: ignore[no-any-return]

    @property
    def chosen(self) -> dict[str, Any]:
        """The keywords that decide the answer, besides the profiles."""
        parameters = inspect.signature(self.function).parameters
        return {
            name: value
            for name, value in self.arguments.items()
            if name not in ("profiles", "workers")
            and (name in _ALWAYS or value != (Limits() if name == "limits" else parameters[name].default))
        }


_RUNS: dict[type, Callable[[Any], _Run]] = {
    Result: lambda result: _Run(
        optimize, result.before.network, _values(result._options) | {"profiles": result._profiles}
    ),
    Restoration: lambda plan: _Run(restore, plan.before.network, plan._arguments),
    Contingency: lambda result: _Run(contingency, result.state.network, result._arguments),
    Schedule: lambda result: _Run(schedule, result.before.network, result._arguments),
}


def _values(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def run_facts(result: object) -> list[tuple[str, str]]:
    run = for_kind(result, _RUNS)(result)
    network, profiles = run.network, run.profiles
    size = [
        counted(int((~network.buses.auxiliary).sum()), "bus", "buses"),
        counted(len(network.branches), "branch", "branches"),
        f"{counted(len(network.switches), 'switch', 'switches')}, {len(network.open):,} of them open before",
    ]
    switched = f"{network._path}, with switch states set from Python" if network._path else "Given from Python"
    facts = [("Input", network._path if _is_from_its_file(run) else switched), ("Network", ", ".join(size))]
    if profiles is not None:
        steps = f"{counted(len(profiles), 'step')} over {profiles.hours.sum():,.6g} hours"
        facts.append(("Profiles", f"{profiles._source or 'Given from Python'}: {steps}"))
    method = ", ".join(f"{name} {run.arguments[name]}" for name in _ALWAYS if name in run.arguments)
    return [
        *facts,
        ("Method", method.removeprefix("method ")),
        ("Limits", _limits_in_words(run.arguments["limits"])),
        ("Version", f"tieswitch {VERSION}"),
    ]


def _limits_in_words(limits: Limits) -> str:
    overrides = {
        "voltage at least {:g} p.u.": limits.v_min_pu,
        "voltage at most {:g} p.u.": limits.v_max_pu,
        "loading at most {:g}%": limits.max_loading_percent,
        "feeder current at most {:g} A": limits.max_feeder_current_a,
    }
    given = ", ".join(words.format(value) for words, value in overrides.items() if value is not None)
    if not given:
        return "The network's own" if limits.from_file else "None"
    return given[0].upper() + given[1:] + ("; otherwise the network's own" if limits.from_file else "")


def repeating(result: object) -> str:
    """A shell command or, if the data did not come from files or no flag can say what was asked, a Python call."""
    run = for_kind(result, _RUNS)(result)
    has_flags = all(value is not None and value != () for value in run.chosen.values())
    if has_flags and _is_from_its_file(run) and (run.profiles is None or run.profiles._source):
        return shell_words(_command_words(run))
    return _python_call(run)


def shell_words(words: list[str]) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(words)


def _is_from_its_file(run: _Run) -> bool:
    """A switched network keeps its path, but is no longer what the file holds, unless `open` says how."""
    as_read = run.network._switches_as_read
    if as_read is None:
        return False
    return run.arguments.get("open") is not None or bool((as_read.closed == run.network.switches.closed).all())


def _command_words(run: _Run) -> list[str]:
    path, reading = run.network._path, run.network._read_options
    profiles = None if run.profiles is None else run.profiles._source
    values = {"kv": reading.kv, **run.chosen, "profiles": profiles, "all_lines": reading.all_lines}
    values |= {"source": reading.source or None, "ties": reading.ties or None}
    columns = [word for titles in reading.columns for word in ("--columns", titles)]
    path = os.path.join(os.curdir, path) if path.startswith("-") else path
    return ["tieswitch", run.function.__name__, path, *columns, *_flags(values)]


def _flags(values: dict[str, Any]) -> Iterator[str]:
    for name, value in values.items():
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, Limits):
            yield from _flags(_values(value) | {"from_file": None, "no_limits": not value.from_file})
        elif isinstance(value, tuple):
            # An option that is one whole id is taken as it stands, whatever separators it holds.
            simple = all(each.replace(":", "").replace("_", "").isalnum() for each in value)
            for ids in [",".join(value)] if simple else value:
                yield from (flag, ids)
        elif isinstance(value, bool | np.bool_):
            yield from [flag] * bool(value)
        elif value is not None:
            yield from (flag, value if isinstance(value, str) else str(value).removesuffix(".0"))


def _python_call(run: _Run) -> str:
    def written(value: object) -> str:
        if isinstance(value, Limits):
            given = [f"{name}={each}" for name, each in _values(value).items() if each != getattr(Limits, name)]
            return f"tieswitch.Limits({', '.join(given)})"
        return repr(value) if isinstance(value, str | tuple) else str(value)

    profiles = run.profiles
    over_time = [] if profiles is None else [f"profiles={repr(profiles._source) if profiles._source else 'profiles'}"]
    given = ["network", *(f"{name}={written(value)}" for name, value in run.chosen.items()), *over_time]
    return f"tieswitch.{run.function.__name__}({', '.join(given)})"
