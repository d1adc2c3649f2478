"""Two power flows that share no code with ours: pandapower's, and dense nodal equations."""

import warnings

import numpy as np

import tieswitch
from tests.networks import closed_branches, supplied_buses
from tieswitch.network.elements import End


def runpp(net):
    """Solve a pandapower net, and return the losses of its lines and transformers in kW."""
    import pandapower

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pandapower.runpp(net, numba=False, tolerance_mva=1e-6, max_iteration=40)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def by_pandapower(network):
    """Complex bus voltages in per unit, and losses in kW."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tieswitch.TieswitchWarning)
        net = tieswitch.to_pandapower(network)
    losses_kw = runpp(net)
    buses = net.res_bus.iloc[: len(network.buses)]
    return (buses.vm_pu * np.exp(1j * np.radians(buses.va_degree))).to_numpy(), losses_kw


def phasors(state):
    return state.v_pu * np.exp(1j * np.radians(state.angle_deg))


class Nodal:
    """The admittance matrix, in per unit on 1 kVA. Every branch must have some impedance."""

    def __init__(self, network):
        self.network, count = network, len(network.buses)
        self.two_ports = [self._two_port(row) for row in range(len(network.branches))]
        self.pairs = [list(pair) for pair in zip(network.branches.from_bus, network.branches.to_bus, strict=True)]
        self.y = np.zeros((count, count), dtype=complex)
        for pair, two_port in zip(self.pairs, self.two_ports, strict=True):
            self.y[np.ix_(pair, pair)] += two_port
        for bus, p_kw, q_kvar in zip(network.shunts.bus, network.shunts.p_kw, network.shunts.q_kvar, strict=True):
            self.y[bus, bus] += p_kw - 1j * q_kvar
        self.free = sorted(supplied_buses(network, closed_branches(network)) - set(network.sources.bus))

        self.power, self.by_v, self.by_v2 = np.zeros((3, count), dtype=complex)
        for table, sign in ((network.loads, 1), (network.generators, -1)):
            by_v = table.p_kw * table.p_current_fraction + 1j * table.q_kvar * table.q_current_fraction
            by_v2 = table.p_kw * table.p_impedance_fraction + 1j * table.q_kvar * table.q_impedance_fraction
            np.add.at(self.power, table.bus, sign * (table.p_kw + 1j * table.q_kvar - by_v - by_v2))
            np.add.at(self.by_v, table.bus, sign * by_v)
            np.add.at(self.by_v2, table.bus, sign * by_v2)

    def _two_port(self, row):
        branches, switches = self.network.branches, self.network.switches
        base_ohm = 1e3 * self.network.buses.kv[branches.to_bus[row]] ** 2
        y = base_ohm / complex(branches.r_ohm[row], branches.x_ohm[row])
        y_from = 1e-6 * base_ohm * complex(branches.g_from_us[row], branches.b_from_us[row])
        y_to = 1e-6 * base_ohm * complex(branches.g_to_us[row], branches.b_to_us[row])
        tap = branches.ratio[row] * np.exp(1j * np.radians(branches.shift_deg[row]))
        full = np.array([[(y + y_from) / abs(tap) ** 2, -y / tap.conjugate()], [-y / tap, y + y_to]])
        open_ends = np.bitwise_or.reduce(switches.end[(switches.branch == row) & ~switches.closed], initial=0)
        if open_ends == End.NONE:
            return full
        hanging = np.zeros((2, 2), dtype=complex)
        if open_ends == End.TO:
            hanging[0, 0] = (y_from + y * y_to / (y + y_to)) / abs(tap) ** 2
        elif open_ends == End.FROM:
            hanging[1, 1] = y_to + y * y_from / (y + y_from)
        return hanging

    def solve(self, admittance, current):
        """Voltages when each bus draws a fixed current and has a further admittance to earth. Zero if unsupplied."""
        sources, v = self.network.sources, np.zeros(len(self.y), dtype=complex)
        v[sources.bus] = sources.v_pu * np.exp(1j * np.radians(sources.angle_deg))
        matrix = (self.y + np.diag(admittance))[np.ix_(self.free, self.free)]
        v[self.free] = np.linalg.solve(matrix, (-current - self.y @ v)[self.free])
        return v

    def linear(self):
        """The paper's equation 2: constant power is C_Z = -1 and C_I = 2. For networks with no phase shift."""
        return self.solve((self.by_v2 - self.power).conj(), (2 * self.power + self.by_v).conj())

    def ac(self):
        v = self.solve(self.by_v2.conj(), 0 * self.power)
        for _ in range(100):
            safe = np.where(v == 0, 1, v)
            v = self.solve(self.by_v2.conj(), ((self.power + self.by_v * abs(v)) / safe).conj())
        return v

    def currents(self, v):
        """Into each branch, at its from end and at its to end."""
        return np.array([two_port @ v[pair] for pair, two_port in zip(self.pairs, self.two_ports, strict=True)])

    def losses_kw(self, v):
        return (v[self.pairs] * self.currents(v).conj()).real.sum()
