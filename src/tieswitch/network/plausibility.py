"""Signs that a valid network's figures are in the wrong units."""

from collections.abc import Iterator

from tieswitch.network.columns import any_given
from tieswitch.network.limits import Limits
from tieswitch.network.model import Network

_HINT = "check the units of loads (kW or MW) and impedances (ohms or per unit), and the base voltage"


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
    if limits.max_loading_percent is None:
        return
    if not any_given(network.branches.rating_from_a, network.branches.rating_to_a, network.switches.rating_a):
        yield "no branch has a rating, so the loading limit has no effect"
    elif limits.max_loading_percent <= 2:
        yield f"the loading limit is only {limits.max_loading_percent:g}%; it is in percent, not per unit"
