"""Made-up networks of the shapes that are hardest: for the search, and for the switching order."""

from dataclasses import replace

import numpy as np

import tieswitch
from tieswitch.network.elements import Branches, Buses, Kind, Loads, Sources, Switches


def lattice(loops: int, seed: int, side: int = 25) -> tieswitch.Network:
    """A square of buses fed from one corner: a random spanning tree of the lattice, and `loops` more of its lines."""
    random, bus = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    rightward = random.random((side, side)) < 0.5
    rightward[0], rightward[:, 0] = True, False
    from_bus = np.concatenate([bus[:, :-1].ravel(), bus[:-1].ravel()])
    to_bus = np.concatenate([bus[:, 1:].ravel(), bus[1:].ravel()])
    closed = np.concatenate([rightward[:, 1:].ravel(), ~rightward[1:].ravel()])
    kept = np.sort(np.append(np.flatnonzero(closed), random.permutation(np.flatnonzero(~closed))[:loops]))
    rows, r_ohm, p_kw = np.arange(len(kept)), random.uniform(0.05, 0.5, len(kept)), random.uniform(2, 18, bus.size - 1)
    return tieswitch.Network(
        name=f"lattice-{loops}-{seed}",
        buses=Buses(id=bus.ravel(), kv=20.0),
        sources=Sources(id=[0], bus=[0]),
        branches=Branches(id=rows, from_bus=from_bus[kept], to_bus=to_bus[kept], r_ohm=r_ohm, x_ohm=r_ohm),
        switches=Switches(id=rows, branch=rows, closed=closed[kept]),
        loads=Loads(id=bus.ravel()[1:], bus=bus.ravel()[1:], p_kw=p_kw, q_kvar=0.4 * p_kw),
    )


def behind_one_transformer(nodes: int) -> tieswitch.Network:
    """A generated network whose substations are one busbar, with a drop of about 2% from the source to it."""
    network = tieswitch.generate(nodes)
    buses, branches, count = network.buses, network.branches, len(network.sources)
    x_ohm = 0.05 * 11.0**2 * 1000 / network.loads.p_kw.sum()
    kept = np.append(0, np.arange(count - 1, nodes))  # the source, the busbar, and the feeders
    from_bus, to_bus = (np.maximum(each - count + 2, 1) for each in (branches.from_bus, branches.to_bus))
    return replace(
        network,
        buses=Buses(id=buses.id[kept], kv=11.0, v_min_pu=0.9, v_max_pu=1.1),
        sources=Sources(id=[1], bus=[0], v_pu=1.02),
        branches=Branches(
            id=np.append(branches.id, 0),
            from_bus=np.append(from_bus, 0),
            to_bus=np.append(to_bus, 1),
            r_ohm=np.append(branches.r_ohm, x_ohm / 20),
            x_ohm=np.append(branches.x_ohm, x_ohm),
            rating_from_a=np.append(branches.rating_from_a, np.nan),
            rating_to_a=np.append(branches.rating_to_a, np.nan),
            kind=np.append(branches.kind, Kind.TRANSFORMER),
        ),
        loads=network.loads.replace(bus=network.loads.bus - count + 2),
    )
