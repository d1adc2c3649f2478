"""What was run, and the command that runs it again."""

import os
import shlex
import subprocess
from dataclasses import fields

from tieswitch.network.limits import Limits
from tieswitch.network.model import Network
from tieswitch.report.text import counted
from tieswitch.study.options import Options
from tieswitch.study.result import Result
from tieswitch.version import VERSION


def run_facts(result: Result) -> list[tuple[str, str]]:
    network, options, profiles = result.before.network, result._options, result._profiles
    size = [
        counted(int((~network.buses.auxiliary).sum()), "bus", "buses"),
        counted(len(network.branches), "branch", "branches"),
        f"{counted(len(network.switches), 'switch', 'switches')}, {len(network.open):,} of them open before",
    ]
    switched = f"{network._path}, with switch states set from Python" if network._path else "Given from Python"
    facts = [("Input", network._path if _is_its_file(network) else switched), ("Network", ", ".join(size))]
    if profiles is not None:
        steps = f"{counted(len(profiles), 'step')} over {profiles.hours.sum():,.6g} hours"
        facts.append(("Profiles", f"{profiles._source or 'Given from Python'}: {steps}"))
    return [
        *facts,
        ("Method", f"{options.method}, effort {options.effort}, seed {options.seed}"),
        ("Limits", _limits_in_words(options.limits)),
        ("Version", f"tieswitch {VERSION}"),
    ]


def _limits_in_words(limits: Limits) -> str:
    overrides = {
        "voltage at least {:g} p.u.": limits.v_min_pu,
        "voltage at most {:g} p.u.": limits.v_max_pu,
        "loading at most {:g}%": limits.max_loading_percent,
    }
    given = ", ".join(words.format(value) for words, value in overrides.items() if value is not None)
    if not given:
        return "The network's own" if limits.from_file else "None"
    return given[0].upper() + given[1:] + ("; otherwise the network's own" if limits.from_file else "")


def repeating(result: Result) -> str:
    """A shell command or, if the data did not come from files, a Python call."""
    profiles = result._profiles
    if not _is_its_file(result.before.network) or (profiles is not None and not profiles._source):
        return _python_call(result)
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(_command_words(result))


def _is_its_file(network: Network) -> bool:
    """A network keeps its path when it is switched, and is then no longer what the file holds."""
    as_read = network._switches_as_read
    return as_read is not None and bool((as_read.closed == network.switches.closed).all())


def _command_words(result: Result) -> list[str]:
    options, limits, path = result._options, result._options.limits, result.network._path
    values = {
        "--kv": result.network._read_options.kv,
        "--method": options.method,
        "--objective": None if options.objective == Options.objective else options.objective,
        "--effort": options.effort,
        "--seed": options.seed,
        "--time-limit": options.time_limit,
        "--vmin": limits.v_min_pu,
        "--vmax": limits.v_max_pu,
        "--max-loading": limits.max_loading_percent,
        "--max-operations": options.max_operations,
        "--min-saving": options.min_saving_kw or None,
        "--unmet": None if options.unmet == Options.unmet else options.unmet,
        "--profiles": None if result._profiles is None else result._profiles._source,
        "--price": options.price,
        "--outage-price": options.outage_price,
        **{
            f"--{name.replace('_', '-')}": getattr(options, name)
            for name in ("fault_rate", "switching_hours", "repair_hours")
            if getattr(options, name) != getattr(Options, name)
        },
    }
    words = ["tieswitch", "optimize", os.path.join(os.curdir, path) if path.startswith("-") else path]
    for flag, value in values.items():
        if value is not None:
            words += [flag, value if isinstance(value, str) else str(value).removesuffix(".0")]
    for flag, ids in (("--lock", options.lock), ("--unlock", options.unlock)):
        # An option that is one whole id is taken as it stands, whatever separators it holds.
        simple = all(each.replace(":", "").replace("_", "").isalnum() for each in ids)
        for value in [",".join(ids)] if ids and simple else ids:
            words += [flag, value]
    all_lines = result.network._read_options.all_lines
    flags = {"--all-lines": all_lines, "--no-limits": not limits.from_file, "--cold": options.cold}
    flags |= {"--security": options.security, "--secure": options.secure}
    return words + [flag for flag, given in flags.items() if given]


def _python_call(result: Result) -> str:
    def arguments(chosen: Options | Limits, always: tuple[str, ...] = ()) -> list[str]:
        values = {field.name: getattr(chosen, field.name) for field in fields(chosen)}
        default = type(chosen)()
        return [
            f"{name}={written(value)}"
            for name, value in values.items()
            if name in always or value != getattr(default, name)
        ]

    def written(value: object) -> str:
        if isinstance(value, Limits):
            return f"tieswitch.Limits({', '.join(arguments(value))})"
        return repr(value) if isinstance(value, str | tuple) else str(value)

    profiles = result._profiles
    over_time = [] if profiles is None else [f"profiles={repr(profiles._source) if profiles._source else 'profiles'}"]
    given = ["network", *arguments(result._options, ("method", "effort", "seed")), *over_time]
    return f"tieswitch.optimize({', '.join(given)})"
