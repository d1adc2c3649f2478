"""A network whose phases differ. Its tables are a sketch, bus by bus; only an outside engine can solve it."""

from dataclasses import dataclass

from tieswitch.errors import InputError
from tieswitch.network.columns import Bytes, Ints
from tieswitch.network.model import Network


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnbalancedNetwork(Network):
    phases: Bytes
    """By branch, a bit for each phase that it can carry. An exchange keeps supply only between equal sets."""
    barred: Ints
    """The open branches that must never close, such as those that would join different phases."""
    regulated: Ints
    """The halves at which regulators hold the voltage."""


def refuse_unbalanced(network: Network, what: str, instead: str) -> None:
    """Refuse `what`, which needs the balanced model, and say what to do `instead`."""
    if isinstance(network, UnbalancedNetwork):
        raise InputError(f"{what} needs a balanced network, and an OpenDSS circuit is solved phase by phase; {instead}")
