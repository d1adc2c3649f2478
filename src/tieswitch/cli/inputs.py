"""From the command line's words to the library's objects, and from the library's errors back to those words."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tieswitch.errors import ConvergenceError, InputError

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
