"""Minimum-loss reconfiguration of power distribution networks.

The names in `__all__` are the whole public interface. They load on first use, so importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieswitch.batches import batch
    from tieswitch.batches.summary import BatchRow
    from tieswitch.errors import (
        ConvergenceError,
        InputError,
        MissingExtraError,
        OutputError,
        TieswitchError,
        TieswitchWarning,
    )
    from tieswitch.formats.dispatch import read, write
    from tieswitch.formats.pandapower import from_pandapower, to_pandapower
    from tieswitch.formats.power_grid_model import from_power_grid_model, to_power_grid_model
    from tieswitch.formats.profiles import read_profiles
    from tieswitch.network.examples import example
    from tieswitch.network.generator import generate
    from tieswitch.network.limits import Limits
    from tieswitch.network.model import Network
    from tieswitch.network.profiles import Profiles
    from tieswitch.ordering.action import Action
    from tieswitch.problem.problem import Proof
    from tieswitch.report.page import write_report
    from tieswitch.report.sheet import write_sheet
    from tieswitch.states.state import Feeder, State, Violation
    from tieswitch.study.export import export_mip
    from tieswitch.study.flow import power_flow
    from tieswitch.study.optimize import optimize
    from tieswitch.study.result import Result
    from tieswitch.study.tradeoff import TradeoffPoint, tradeoff
    from tieswitch.timeseries.history import Steps

__version__ = "0.2.0"

_EXPORTS = {
    "errors": "ConvergenceError InputError MissingExtraError OutputError TieswitchError TieswitchWarning",
    "formats.dispatch": "read write",
    "formats.pandapower": "from_pandapower to_pandapower",
    "formats.power_grid_model": "from_power_grid_model to_power_grid_model",
    "network.examples": "example",
    "network.limits": "Limits",
    "network.model": "Network",
    "problem.problem": "Proof",
    "ordering.action": "Action",
    "study.result": "Result",
    "states.state": "Feeder State Violation",
    "study.tradeoff": "TradeoffPoint tradeoff",
    "formats.profiles": "read_profiles",
    "network.generator": "generate",
    "network.profiles": "Profiles",
    "report.page": "write_report",
    "report.sheet": "write_sheet",
    "batches": "batch",
    "batches.summary": "BatchRow",
    "study.export": "export_mip",
    "timeseries.history": "Steps",
    "study.flow": "power_flow",
    "study.optimize": "optimize",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = [
    "Action",
    "BatchRow",
    "ConvergenceError",
    "Feeder",
    "InputError",
    "Limits",
    "MissingExtraError",
    "Network",
    "OutputError",
    "Profiles",
    "Proof",
    "Result",
    "State",
    "Steps",
    "TieswitchError",
    "TieswitchWarning",
    "TradeoffPoint",
    "Violation",
    "batch",
    "example",
    "export_mip",
    "from_pandapower",
    "from_power_grid_model",
    "generate",
    "optimize",
    "power_flow",
    "read",
    "read_profiles",
    "to_pandapower",
    "to_power_grid_model",
    "tradeoff",
    "write",
    "write_report",
    "write_sheet",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> Any:
        if name == "report":
            return importlib.import_module("tieswitch.report")
        if name not in _HOMES:
            raise AttributeError(f"module 'tieswitch' has no attribute {name!r}")
        return getattr(importlib.import_module(f"tieswitch.{_HOMES[name]}"), name)
