"""The branches as complex pi sections, with the distinctions by which a writer chooses an element."""

import numpy as np

from tieswitch.network.model import Network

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
