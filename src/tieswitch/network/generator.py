"""Synthetic 11 kV networks: substations on a grid, feeders that fan out from each, laterals, and ties."""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.network.elements import Branches, Buses, Loads, Sources, Switches
from tieswitch.network.model import Network

FEWEST_NODES, MOST_NODES = 10, 20_000_000
_NODES_PER_SUBSTATION = 900
_FEEDERS_PER_SUBSTATION = 8
_SECTOR_RAD = 2 * np.pi / _FEEDERS_PER_SUBSTATION
_SPACING_KM = 11.0
_TRUNK_SHARE = 0.35
_LATERAL_SPAN_KM = 0.18


_HEAD, _TAIL, _LATERAL = range(3)
# R and X in ohms per km, and the rating in amperes.
_CONDUCTORS = np.array([(0.16, 0.2, 450), (0.31, 0.3, 320), (0.59, 0.35, 210)])


class _Feeders(NamedTuple):
    """Places are complex numbers, in km."""

    substation: Ints
    origin: Complexes
    span: Complexes
    """From the substation to the end of the trunk."""
    size: Ints

    @property
    def first(self) -> Ints:
        return np.cumsum(self.size) - self.size


def generate(nodes: int, *, seed: int = 0) -> Network:
    """A synthetic 11 kV network, with coordinates in km.

    Ties join each feeder to its neighbours, and each substation to its neighbours, so no part stands alone.

    Args:
        nodes: The exact number of buses, from 10 to 20 million.
        seed: The same seed gives the same network.
    """
    if not isinstance(nodes, Integral) or not FEWEST_NODES <= nodes <= MOST_NODES:
        raise InputError(f"nodes must be a whole number from {FEWEST_NODES} to {MOST_NODES:,}, not {nodes!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}")
    random = np.random.default_rng(seed)
    count = max(1, round(nodes / _NODES_PER_SUBSTATION))
    columns = int(np.ceil(np.sqrt(count)))
    sites = _SPACING_KM * (np.arange(count) % columns + 1j * (np.arange(count) // columns))
    feeders = _feeders(random, sites, nodes - count)
    place, parent, conductor, trunk_end = _grow(random, feeders)
    ties = np.vstack([_between_feeders(random, feeders, place), _between_substations(place, trunk_end, count, columns)])

    # Substations come first among the buses.
    above = np.where(parent < 0, np.repeat(feeders.substation, feeders.size), parent + count)
    from_bus = np.concatenate([above, ties[:, 0] + count])
    to_bus = np.concatenate([np.arange(count, nodes), ties[:, 1] + count])
    place = np.concatenate([sites, place])
    length_km = np.maximum(np.abs(place[from_bus] - place[to_bus]), 0.02)
    r_ohm_per_km, x_ohm_per_km, rating_a = _CONDUCTORS[np.append(conductor, np.full(len(ties), _TAIL))].T
    p_kw = _loads_kw(random, feeders)
    loaded, rows = np.flatnonzero(p_kw), np.arange(len(from_bus))
    branches = Branches(
        id=rows + 1,
        from_bus=from_bus,
        to_bus=to_bus,
        r_ohm=np.round(r_ohm_per_km * length_km, 5),
        x_ohm=np.round(x_ohm_per_km * length_km, 5),
        rating_from_a=rating_a,
        rating_to_a=rating_a,
        length_km=np.round(length_km, 4),
    )
    place = np.round(place, 3)
    return Network(
        name=f"generated-{nodes}-{seed}",
        buses=Buses(id=np.arange(nodes) + 1, kv=11.0, v_min_pu=0.9, v_max_pu=1.1, x=place.real, y=place.imag),
        sources=Sources(id=np.arange(count) + 1, bus=np.arange(count)),
        branches=branches,
        switches=Switches(id=branches.id, branch=rows, closed=rows < nodes - count),
        loads=Loads(
            id=loaded + count + 1,
            bus=loaded + count,
            p_kw=p_kw[loaded],
            q_kvar=np.round(p_kw[loaded] * random.uniform(0.2, 0.5, len(loaded)), 2),
        ),
    )


def _feeders(random: np.random.Generator, sites: Complexes, buses: int) -> _Feeders:
    each = min(max(buses // 12, 2), _FEEDERS_PER_SUBSTATION)
    substation, number = np.divmod(np.arange(len(sites) * each), each)
    heading = np.exp(1j * _SECTOR_RAD * (number + random.uniform(0.35, 0.65, len(number))))
    to_the_border_km = _SPACING_KM / 2 / np.maximum(np.abs(heading.real), np.abs(heading.imag))
    share = random.uniform(0.5, 1.5, len(number))
    size = 3 + random.multinomial(buses - 3 * len(number), share / share.sum())
    span = heading * to_the_border_km * random.uniform(0.85, 0.97, len(number))
    return _Feeders(substation, sites[substation], span, size)


def _running_sums(values: Floats, starts: Bools) -> Floats:
    """Cumulative sums that begin afresh at each start."""
    total = np.cumsum(values)
    return np.asarray(total - (total - values)[starts][np.cumsum(starts) - 1])


def _grow(random: np.random.Generator, feeders: _Feeders) -> tuple[Complexes, Ints, Ints, Ints]:
    """Each bus's place, parent (-1 for the substation) and conductor, and each trunk's last bus."""
    feeder = np.repeat(np.arange(len(feeders.size)), feeders.size)
    bus, first = np.arange(len(feeder)), feeders.first[feeder]
    trunk_sizes = np.ceil(_TRUNK_SHARE * feeders.size).astype(np.int64)
    number, trunk_size, span = bus - first, trunk_sizes[feeder], feeders.span[feeder]
    on_trunk = number < trunk_size
    along = (number + 1 - random.uniform(0, 0.6, len(bus))) / trunk_size
    sway = _running_sums(random.normal(0, 0.06, len(bus)) / np.sqrt(trunk_size), number == 0)
    place = feeders.origin[feeder] + span * along * (1 + 1j * sway)
    parent = np.where(number == 0, -1, bus - 1)

    off = np.flatnonzero(~on_trunk)
    starts = (number == trunk_size)[off] | (random.random(len(off)) < 0.25)
    lateral, heads = np.cumsum(starts) - 1, off[starts]
    # A sector widens outward, so most laterals leave the trunk far out.
    root = first[heads] + (trunk_size[heads] * np.sqrt(random.random(len(heads)))).astype(np.int64)
    parent[heads] = root
    room_km = 0.36 * np.abs(span * along)[root]
    step_km = np.minimum(_LATERAL_SPAN_KM, room_km / np.bincount(lateral))
    side = random.choice([-1, 1], len(heads)) * random.uniform(1.3, 1.6, len(heads))
    turn = np.exp(1j * (np.angle(span[heads]) + side)[lateral] + 1j * random.normal(0, 0.2, len(off)))
    step = turn * step_km[lateral] * random.uniform(0.6, 1.2, len(off))
    place[off] = place[root][lateral] + _running_sums(step.real, starts) + 1j * _running_sums(step.imag, starts)
    conductor = np.where(on_trunk, np.where(along < 0.6, _HEAD, _TAIL), _LATERAL)
    return place, parent, conductor, feeders.first + trunk_sizes - 1


def _nearest(feeders: _Feeders, place: Complexes, targets: Complexes) -> Ints:
    """The bus of each feeder that is nearest to that feeder's target."""
    distance_km = np.abs(place - np.repeat(targets, feeders.size))
    least_km = np.repeat(np.minimum.reduceat(distance_km, feeders.first), feeders.size)
    return np.maximum.reduceat(np.arange(len(place)) * (distance_km == least_km), feeders.first)


def _between_feeders(random: np.random.Generator, feeders: _Feeders, place: Complexes) -> Ints:
    """Two ties from each feeder to the next one round: one half-way out, and one near the end."""
    each = int((feeders.substation == 0).sum())
    own = np.arange(len(feeders.size))
    following = own - own % each + (own + 1) % each
    adjacent = (following > own) | (each == _FEEDERS_PER_SUBSTATION)
    ties = []
    for nearest, furthest in ((0.35, 0.65), (0.8, 1.0)):
        reach = random.uniform(nearest, furthest, len(own))
        meeting = feeders.origin + reach * (feeders.span + feeders.span[following]) / 2
        across = _nearest(feeders, place, meeting[np.argsort(following)])[following]
        ties.append(np.column_stack([_nearest(feeders, place, meeting), across])[adjacent])
    return np.unique(np.vstack(ties), axis=0)


def _between_substations(place: Complexes, trunk_end: Ints, count: int, columns: int) -> Ints:
    """A tie between the nearest trunk ends of each two neighbouring substations."""
    ends, own = trunk_end.reshape(count, -1), np.arange(count)
    east, north = own[(own + 1 < count) & ((own + 1) % columns > 0)], own[own + columns < count]
    one, other = ends[np.concatenate([east, north])], ends[np.concatenate([east + 1, north + columns])]
    distance_km = np.abs(place[one][:, :, None] - place[other][:, None, :]).reshape(len(one), ends.shape[1] ** 2)
    rows, (here, there) = np.arange(len(one)), np.divmod(distance_km.argmin(axis=1), ends.shape[1])
    return np.column_stack([one[rows, here], other[rows, there]])


def _loads_kw(random: np.random.Generator, feeders: _Feeders) -> Floats:
    """Some feeders have grown much heavier than others, which is what makes switching pay."""
    count = int(feeders.size.sum())
    share = random.lognormal(0, 0.7, count) * (random.random(count) > 0.15)
    share[feeders.first + feeders.size - 1] += 0.1  # no feeder is left with no load
    total_kw = random.uniform(0.2, 1.0, len(feeders.size)) * np.minimum(5000, 300 * feeders.size)
    scale_kw = total_kw / np.add.reduceat(share, feeders.first)
    return np.round(share * np.repeat(scale_kw, feeders.size), 2)
