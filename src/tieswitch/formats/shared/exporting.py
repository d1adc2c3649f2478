"""What the writers of new pandapower and power-grid-model data share."""

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.columns import Ints, Texts, is_first
from tieswitch.network.model import Network
from tieswitch.network.unbalanced import refuse_unbalanced

_TINY_PU = 1e-7  # on 1 MVA; the least that leaves other tools' flows well conditioned


class Sections:
    """An `ideal` branch has no impedance. Only a switch or a link can be that, so its `z_ohm` here is tiny."""

    def __init__(self, network: Network) -> None:
        branches = network.branches
        self.from_kv, self.to_kv = network.buses.kv[branches.from_bus], network.buses.kv[branches.to_bus]
        self.ideal = (branches.r_ohm == 0) & (branches.x_ohm == 0)
        self.z_ohm = branches.r_ohm + 1j * np.where(self.ideal, _TINY_PU * self.to_kv**2, branches.x_ohm)
        self.y_from_s = (branches.g_from_us + 1j * branches.b_from_us) / 1e6
        self.y_to_s = (branches.g_to_us + 1j * branches.b_to_us) / 1e6
        self.to_from = (self.to_kv / self.from_kv / branches.ratio) ** 2  # refers an admittance to the from bus
        self.has_legs = (self.y_from_s != 0) | (self.y_to_s != 0)
        self.symmetric = np.isclose(self.y_from_s, self.y_to_s, rtol=1e-12, atol=0)
        self.untapped = (branches.ratio == 1) & (branches.shift_deg == 0)
        self.level = self.untapped & (self.from_kv == self.to_kv)


class Exporter:
    """A network that is being written as another tool's elements, and `notes` on what those cannot hold."""

    def __init__(self, network: Network) -> None:
        refuse_unbalanced(network, "this format", "write a plan to a .dss file")
        self.network, self.sections = network, Sections(network)
        self.notes: list[str] = []

    def note(self, element: str, ids: Texts, text: str) -> None:
        """Tell the user something about these elements, if there are any."""
        if len(ids):
            self.notes.append(f"{element} {listed(ids.tolist())}: {text}")


def numbers_of(ids: Texts, below: int) -> tuple[Ints, bool]:
    """The number in each id (7 for "7" and "line:7"), and whether every id keeps its number.

    An id that has none, or repeats an earlier one's, gets a new number above the rest.
    """
    tails = [each.rpartition(":")[2] for each in ids.tolist()]
    numbers = np.array([int(each) if each.isdecimal() and len(each) < 12 else -1 for each in tails], dtype=np.int64)
    kept = is_first(numbers) & (numbers >= 0) & (numbers < below)
    numbers[~kept] = numbers[kept].max(initial=-1) + 1 + np.arange(len(ids) - kept.sum())
    return numbers, bool(kept.all())
