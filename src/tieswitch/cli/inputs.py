"""From the command line's words to the library's objects, and from the library's errors back to those words."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tieswitch.errors import ConvergenceError, InputError, TablesError

_SPELT_ALIKE = "time_limit outage_price fault_rate switching_hours repair_hours fault_bus operation_cost"
_FLAGS = {
    "v_min_pu": "--vmin",
    "v_max_pu": "--vmax",
    "max_loading_percent": "--max-loading",
    "max_feeder_current_a": "--max-feeder-current",
    "max_operations": "--max-operations",
    "min_saving_kw": "--min-saving",
    **{name: f"--{name}".replace("_", "-") for name in _SPELT_ALIKE.split()},
}
_PARAMETER = re.compile(
    rf"(?<!['\w])({'|'.join(_FLAGS)})\b|^(cold|kv|nodes|price|seed|workers|sheet)(?= (?:must|is|needs) )"
)


def refusal_lines(error: TablesError, typed: Sequence[str]) -> list[str]:
    """The rest of a refusal of tables, ending in the command that was `typed` with the guesses added."""
    guesses = []
    for name, value in error.guesses.items():
        if name == "kv":
            guesses.append(["--kv", f"{value:g}"])
        else:
            apart = name == "columns" or not all(map(str.isalnum, value))
            guesses += [[f"--{name}", each] for each in (value if apart else [",".join(value)])]
    if not guesses:
        hint = "Give each table's titles with --columns, such as 1=from,to,r_ohm,x_ohm,p_kw,q_kvar"
        return error.details() + ["", hint] * bool(error.tables)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    command = join(["tieswitch", *typed, *(word for each in guesses for word in each)])
    marked = [f"  guess: {join(each)}" for each in guesses]
    return [*error.details(), "", "Check these guesses, above all the units:", *marked, "Then try:", f"  {command}"]


@contextmanager
def in_flag_words(network_path: str = "", doubts: Sequence[str] = ()) -> Iterator[None]:
    """Make errors name options as they are typed, and the file that they are about.

    A failed run prints no warnings, so `doubts` about its input, which may be the cause, join the message.
    """
    try:
        yield
    except (InputError, ConvergenceError) as error:
        message = _PARAMETER.sub(lambda found: _FLAGS.get(found[0], f"--{found[0]}"), str(error))
        if doubts and isinstance(error, ConvergenceError):
            message += f". Note also: {'; '.join(doubts)}"
        raise type(error)(f"{network_path}: {message}" if network_path else message) from error
