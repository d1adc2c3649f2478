"""The two classic test networks, from their published figures."""

from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.elements import Branches, Buses, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network


class _Figures(NamedTuple):
    kv: float
    ohm_per_unit: float
    source_count: int
    sections: list[tuple[float, ...]]
    """From, to, R, X, and at the to bus: kW, kvar, capacitor kvar."""
    ties: list[tuple[float, ...]]


# M. E. Baran and F. F. Wu, "Network reconfiguration in distribution systems for loss reduction and load balancing",
# IEEE Transactions on Power Delivery 4 (2), 1989. Ohms; buses count from 1.
_BARAN_WU = _Figures(
    kv=12.66,
    ohm_per_unit=1.0,
    source_count=1,
    sections=[
        (1, 2, 0.0922, 0.047, 100, 60, 0),
        (2, 3, 0.493, 0.2511, 90, 40, 0),
        (3, 4, 0.366, 0.1864, 120, 80, 0),
        (4, 5, 0.3811, 0.1941, 60, 30, 0),
        (5, 6, 0.819, 0.707, 60, 20, 0),
        (6, 7, 0.1872, 0.6188, 200, 100, 0),
        (7, 8, 0.7114, 0.2351, 200, 100, 0),
        (8, 9, 1.03, 0.74, 60, 20, 0),
        (9, 10, 1.044, 0.74, 60, 20, 0),
        (10, 11, 0.1966, 0.065, 45, 30, 0),
        (11, 12, 0.3744, 0.1238, 60, 35, 0),
        (12, 13, 1.468, 1.155, 60, 35, 0),
        (13, 14, 0.5416, 0.7129, 120, 80, 0),
        (14, 15, 0.591, 0.526, 60, 10, 0),
        (15, 16, 0.7463, 0.545, 60, 20, 0),
        (16, 17, 1.289, 1.721, 60, 20, 0),
        (17, 18, 0.732, 0.574, 90, 40, 0),
        (2, 19, 0.164, 0.1565, 90, 40, 0),
        (19, 20, 1.5042, 1.3554, 90, 40, 0),
        (20, 21, 0.4095, 0.4784, 90, 40, 0),
        (21, 22, 0.7089, 0.9373, 90, 40, 0),
        (3, 23, 0.4512, 0.3083, 90, 50, 0),
        (23, 24, 0.898, 0.7091, 420, 200, 0),
        (24, 25, 0.896, 0.7011, 420, 200, 0),
        (6, 26, 0.203, 0.1034, 60, 25, 0),
        (26, 27, 0.2842, 0.1447, 60, 25, 0),
        (27, 28, 1.059, 0.9337, 60, 20, 0),
        (28, 29, 0.8042, 0.7006, 120, 70, 0),
        (29, 30, 0.5075, 0.2585, 200, 600, 0),
        (30, 31, 0.9744, 0.963, 150, 70, 0),
        (31, 32, 0.3105, 0.3619, 210, 100, 0),
        (32, 33, 0.341, 0.5302, 60, 40, 0),
    ],
    ties=[(21, 8, 2, 2), (9, 15, 2, 2), (12, 22, 2, 2), (18, 33, 0.5, 0.5), (25, 29, 0.5, 0.5)],
)

# S. Civanlar, J. J. Grainger, H. Yin and S. S. H. Lee, "Distribution feeder reconfiguration for loss reduction",
# IEEE Transactions on Power Delivery 3 (3), 1988. Per unit on 100 MVA; buses 1 to 3 are the substation.
_CIVANLAR = _Figures(
    kv=23.0,
    ohm_per_unit=23.0**2 / 100,
    source_count=3,
    sections=[
        (1, 4, 0.075, 0.1, 2000, 1600, 0),
        (4, 5, 0.08, 0.11, 3000, 1500, 1100),
        (4, 6, 0.09, 0.18, 2000, 800, 1200),
        (6, 7, 0.04, 0.04, 1500, 1200, 0),
        (2, 8, 0.11, 0.11, 4000, 2700, 0),
        (8, 9, 0.08, 0.11, 5000, 3000, 1200),
        (8, 10, 0.11, 0.11, 1000, 900, 0),
        (9, 11, 0.11, 0.11, 600, 100, 600),
        (9, 12, 0.08, 0.11, 4500, 2000, 3700),
        (3, 13, 0.11, 0.11, 1000, 900, 0),
        (13, 14, 0.09, 0.12, 1000, 700, 1800),
        (13, 15, 0.08, 0.11, 1000, 900, 0),
        (15, 16, 0.04, 0.04, 2100, 1000, 1800),
    ],
    ties=[(5, 11, 0.04, 0.04), (10, 14, 0.04, 0.04), (7, 16, 0.12, 0.12)],
)

EXAMPLES = {"baran-wu-33": _BARAN_WU, "civanlar-14": _CIVANLAR}


def example(name: str, *, kv: float | None = None) -> Network:
    """A built-in network.

    Args:
        name: `baran-wu-33` or `civanlar-14`.
        kv: A voltage in place of its own. Its ohms stay as they are.
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    figures = EXAMPLES[name]
    sections = np.array(figures.sections)
    lines = np.vstack([sections[:, :4], figures.ties])
    rows = np.arange(len(lines))
    fed = sections[:, 1].astype(int)
    compensated = sections[:, 6] > 0
    feeding = np.arange(figures.source_count)
    return Network(
        name=name,
        buses=Buses(id=np.arange(fed.max()) + 1, kv=figures.kv if kv is None else kv, v_min_pu=0.9, v_max_pu=1.1),
        sources=Sources(id=feeding + 1, bus=feeding),
        branches=Branches(
            id=rows + 1,
            from_bus=lines[:, 0] - 1,
            to_bus=lines[:, 1] - 1,
            r_ohm=lines[:, 2] * figures.ohm_per_unit,
            x_ohm=lines[:, 3] * figures.ohm_per_unit,
        ),
        switches=Switches(id=rows + 1, branch=rows, closed=rows < len(sections)),
        loads=Loads(id=fed, bus=fed - 1, p_kw=sections[:, 4], q_kvar=sections[:, 5]),
        shunts=Shunts(id=fed[compensated], bus=fed[compensated] - 1, q_kvar=-sections[compensated, 6]),
    )
