"""Figures of a result. Each function returns a Plotly figure, and needs the extra `report` only when it is called.

They load on first use, so that checking a sheet's name does not import Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieswitch.report.figures.feeders import plot_feeders
    from tieswitch.report.figures.losses import plot_losses
    from tieswitch.report.figures.network import plot_network
    from tieswitch.report.figures.savings import plot_savings
    from tieswitch.report.figures.voltages import plot_voltages

__all__ = ["plot_feeders", "plot_losses", "plot_network", "plot_savings", "plot_voltages"]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'tieswitch.report' has no attribute {name!r}")
        return getattr(importlib.import_module(f"tieswitch.report.figures.{name.removeprefix('plot_')}"), name)
