"""Figures of a result. Each function returns a Plotly figure, and needs the extra `report` only when it is called."""

from tieswitch.report.figures.feeders import plot_feeders
from tieswitch.report.figures.losses import plot_losses
from tieswitch.report.figures.network import plot_network
from tieswitch.report.figures.savings import plot_savings
from tieswitch.report.figures.voltages import plot_voltages

__all__ = ["plot_feeders", "plot_losses", "plot_network", "plot_savings", "plot_voltages"]
