"""Tables 2 to 6 of Ahmadi and Martí, with the paper's figures in brackets."""

from typing import NamedTuple

import numpy as np

import tieswitch
from benchmarks.common import networks, solved, table
from tieswitch.network.model import Network


class Paper(NamedTuple):
    branches: int
    load_mva: str
    initial_kw: float
    meshed_kw: tuple[float, float] | None
    """All closed, and the best with loops."""
    radial_kw: tuple[float | None, float, float, float | None]
    """The optimum, MST, MST with local search, and DISTOP."""
    seconds: tuple[float, float] | None
    """MST and local search, in MATLAB on a Core i7-2600."""
    ties: str = ""


PAPER = {
    "14": Paper(16, "28.70 + j17.30", 514, (427.814, 427.814), (468.3, 468.3, 468.3, 468.3), None, "7 8 16"),
    "33": Paper(
        37, "3.7 + j2.3", 202.7, (123.291, 123.253), (139.5, 140.7, 139.9, 139.5), (0.015, 0.022), "7 9 14 28 32"
    ),
    "70": Paper(79, "4.47 + j3.06", 227.5, (198.425, 198.355), (201.4, 208.7, 203.6, 203.9), (0.021, 0.085)),
    "84": Paper(
        *(96, "28.3 + j20.7", 532, (462.682, 459.824), (469.9, 471.7, 470.08, 471.4), (0.023, 0.151)),
        "7 13 34 39 42 63 72 83 84 86 89 90 92",  # the paper leaves out 13
    ),
    "119": Paper(
        *(132, "22.7 + j17.0", 1298.1, (819.359, 818.342), (869.7, 894.3, 883.5, 891.9), (0.023, 0.261)),
        "23 26 34 39 42 52 58 70 73 75 95 109 122 129 130",
    ),
    "135": Paper(
        *(156, "18.31 + j7.93", 320.4, (271.846, 270.83), (280.2, 289.4, 286.4, 295.9), (0.026, 0.551)),
        "9 35 51 54 90 96 106 126 135 136 138 141 143 144 145 146 147 148 150 151 155",
    ),
    "873 at 89.44 kV": Paper(
        *(900, "124.9 + j74.4", 3450.3, (990.336, 986.346), (991.3, 1001.9, 1000.3, 991.8), (0.048, 4.85)),
        "84 130 144 159 190 282 288 306 330 409 412 434 451 494 596 616 629 631 637 698 818 843 885 888 890 896 900",
    ),
    "10476 at 138 kV": Paper(10736, "1490.7 + j886.7", 15531.1, None, (None, 8173.4, 8158.1, None), (1.36, 37.11)),
}


def _beside(ours: str, theirs: object) -> str:
    return ours if theirs is None else f"{ours} ({theirs})"


def _numbers(network: Network) -> list[int]:
    """The open switches as the paper numbers them: by position, from 1."""
    return (np.flatnonzero(~network.switches.closed) + 1).tolist()


def _dimensions(name: str, network: Network) -> list[object]:
    paper, state, loads = PAPER[name], tieswitch.power_flow(network), network.loads
    load_mva = f"{loads.p_kw.sum() / 1000:.2f} + j{loads.q_kvar.sum() / 1000:.2f}"
    branches, losses = str(len(network.branches)), f"{state.losses_kw:.3f}"
    return [
        name,
        _beside(branches, paper.branches),
        _beside(load_mva, paper.load_mva),
        _beside(losses, paper.initial_kw),
    ]


def _meshed(name: str, network: Network) -> list[object]:
    best = solved(network, method="meshed")[0].after
    losses_kw = (tieswitch.power_flow(network, open=[]).losses_kw, best.losses_kw)
    figures = [_beside(f"{ours:.3f}", theirs) for ours, theirs in zip(losses_kw, PAPER[name].meshed_kw, strict=True)]
    return [name, *figures, " ".join(map(str, _numbers(best.network))) or "none"]


def _radial(name: str, network: Network) -> list[object]:
    losses_kw = [solved(network, method=method)[0].after.losses_kw for method in ("search", "mst", "mst-ls", "distop")]
    return [name, *(_beside(f"{ours:.3f}", kw) for ours, kw in zip(losses_kw, PAPER[name].radial_kw, strict=True))]


def _configurations(name: str, network: Network) -> list[object]:
    theirs = [int(number) for number in PAPER[name].ties.split()]
    their_kw = tieswitch.power_flow(network, open=network.switches.id[np.array(theirs) - 1]).losses_kw
    state = solved(network, method="mst-ls")[0].after
    ours = set(_numbers(state.network))
    differing = [" ".join(map(str, sorted(each))) or "none" for each in (ours - set(theirs), set(theirs) - ours)]
    return [name, f"{state.losses_kw:.3f} ({their_kw:.3f})", *differing]


def _times(name: str, network: Network) -> list[object]:
    ours = [solved(network, 5, method=method)[1] for method in ("mst", "mst-ls", "search")]
    return [name, *(_beside(f"{each:.4f}", s) for each, s in zip(ours, (*PAPER[name].seconds, None), strict=True))]


def run() -> None:
    cases = dict(networks(*PAPER))
    for title, header, row, needs in (
        ("Table 2: the test systems", ["Branches", "Load (MVA)", "Losses (kW)"], _dimensions, "branches"),
        ("Table 3: loops allowed", ["All closed (kW)", "`meshed` (kW)", "Open"], _meshed, "meshed_kw"),
        ("Table 4: losses (kW)", ["`search` (paper's optimum)", "`mst`", "`mst-ls`", "`distop`"], _radial, "radial_kw"),
        (
            "Table 5: `mst-ls` states",
            ["AC losses (kW)", "Open here only", "In the paper only"],
            _configurations,
            "ties",
        ),
        ("Table 6: seconds", ["`mst`", "`mst-ls`", "`search`"], _times, "seconds"),
    ):
        table(title, ["Nodes", *header], (row(*case) for case in cases.items() if getattr(PAPER[case[0]], needs)))
