"""Signs that a valid network's figures are in the wrong units, or that a limit does not do what was meant."""

from collections.abc import Iterator

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.bounds import feeder_halves
from tieswitch.network.columns import any_given
from tieswitch.network.elements import REGULATOR_RATIO, Kind
from tieswitch.network.limits import Limits
from tieswitch.network.model import Network

_HINT = "check the units of loads (kW or MW) and impedances (ohms or per unit), and the base voltage"
_LOW_VOLTAGE_KV = 1.0


def doubts(network: Network, handled_kw: float, losses_kw: float | None, v_min_pu: float | None) -> Iterator[str]:
    """A slip of units is a factor of tens to thousands, which puts losses far from the usual few percent."""
    if (highest_kv := network.buses.kv.max()) > 1200:
        yield f"a bus is at {highest_kv:,.0f} kV; check whether that is in volts"
    if losses_kw is None or v_min_pu is None or not handled_kw or not len(network.branches):
        return
    if not network.branches.r_ohm.any():
        yield "no branch has any resistance; check that the file's resistances were filled in"
    elif losses_kw > 0.25 * handled_kw or v_min_pu < 0.7:
        share = losses_kw / handled_kw
        yield f"losses are {share:.0%} of the load and the lowest voltage is {v_min_pu:.2f} p.u.; {_HINT}"
    elif losses_kw < 1e-4 * handled_kw:
        yield f"losses are only {losses_kw / handled_kw:.5%} of the load; {_HINT}"


def doubts_about_limits(network: Network, limits: Limits) -> Iterator[str]:
    """Every command that takes limits must warn of these, or "Limits met" would mislead."""
    if limits.max_feeder_current_a is not None:
        yield from doubts_about_feeders(network)
    if limits.max_loading_percent is None:
        return
    if not any_given(network.branches.rating_from_a, network.branches.rating_to_a, network.switches.rating_a):
        yield "no branch has a rating, so the loading limit has no effect"
    elif limits.max_loading_percent <= 2:
        yield f"the loading limit is only {limits.max_loading_percent:g}%; it is in percent, not per unit"


def doubts_about_feeders(network: Network) -> Iterator[str]:
    """Feeders begin at the first line from a source, which is not what is meant where that supplies a substation."""
    branches, halves = network.branches, feeder_halves(network)
    ends = np.column_stack([branches.from_bus, branches.to_bus])
    kv, heads = network.buses.kv[ends], ends.ravel()[halves]
    is_substation = (branches.kind == Kind.TRANSFORMER) & (kv.min(axis=1) > _LOW_VOLTAGE_KV)
    low = ends[np.arange(len(ends)), kv.argmin(axis=1)]
    is_behind = np.isin(kv.max(axis=1), network.buses.kv[heads]) & ~np.isin(low, heads)
    if len(behind := branches.id[is_substation & is_behind & (kv.max(axis=1) > REGULATOR_RATIO * kv.min(axis=1))]):
        yield (
            f"feeder currents are those of {listed(branches.id[halves >> 1].tolist(), 3)}, the first lines from a "
            f"source; the lines behind transformer {listed(behind.tolist(), 3)} do not count as feeders"
        )
