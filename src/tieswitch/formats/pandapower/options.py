"""The settings stored in a net that change what `runpp` computes."""

import reprlib
from dataclasses import dataclass, fields
from typing import Any

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import Entries, scalar

_CHOICES = {
    "trafo_model": ("t", "pi"),
    "trafo_loading": ("current", "power"),
    "trafo3w_losses": ("hv", "mv", "lv", "star"),
}


@dataclass(frozen=True)
class Options:
    """With `runpp`'s names and defaults. Its other options only steer its solver."""

    f_hz: float = 50.0
    calculate_voltage_angles: bool = True
    consider_line_temperature: bool = False
    distributed_slack: bool = False
    enforce_p_lims: bool = False
    enforce_q_lims: bool = False
    neglect_open_switch_branches: bool = False
    switch_rx_ratio: float = 2.0
    tdpf: bool = False
    trafo3w_losses: str = "hv"
    trafo_loading: str = "current"
    trafo_model: str = "t"
    voltage_depend_loads: bool = True


def read_options(entries: Entries) -> Options:
    """The net's frequency and `user_pf_options`."""
    stored = entries.get("user_pf_options", {})
    if not isinstance(stored, dict):
        raise InputError("user_pf_options must be a set of names and values")
    given = {**stored, "f_hz": entries.get("f_hz", 50.0)}
    return Options(
        **{each.name: _checked(each.name, scalar(given[each.name])) for each in fields(Options) if each.name in given}
    )


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        if str(value).lower() in _CHOICES[name]:
            return value.lower()
    elif isinstance(getattr(Options, name), bool):
        # runpp takes a stored "auto" as true.
        if value in (True, False, "auto") or (value is None and not getattr(Options, name)):
            return bool(value)
    elif isinstance(value, int | float) and 0 <= value < 1e9 and (value or name != "f_hz"):
        return float(value)
    place = "" if name == "f_hz" else "user_pf_options: "
    raise InputError(f"{place}{name} cannot be {reprlib.repr(value)}")
