"""Groups of neighbouring loops, small enough for branch and bound."""

import numpy as np
from scipy import sparse

from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.part import Part
from tieswitch.network.columns import Floats, Ints
from tieswitch.problem.control import Control

# These two keep memory in proportion to the network. Leaving out a loop only weakens a bound.
_LONGEST_LOOP = 150
_MOST_LOOPS_ON_A_CHAIN = 60
_NOISE = 2.0  # the deviation of a coupling's logarithm in a random division; more makes divisions differ more
_GROUPS_PER_JOIN = 30  # a pass joins one pair for so many groups; fewer is faster, and joins weaker pairs


class Neighbourhood:
    """The loops that some ties close, and how strongly each two are coupled by the resistance that they share."""

    def __init__(self, model: Model, cuts: Ints, control: Control) -> None:
        self._model, self._control = model, control
        self._loops: list[Ints] = []
        for link in model.chains.cut_chain[cuts]:
            control.tick()
            if len(loop := model.forest.loop(link)) <= _LONGEST_LOOP:
                self._loops.append(np.array(loop) >> 1)
        self.count = len(self._loops)
        loop_of = np.repeat(np.arange(self.count), [len(loop) for loop in self._loops])
        chain = np.concatenate([loop_of[:0], *self._loops])
        resistance = model.resistance[chain] + model.least_resistance
        weight = np.sqrt(resistance / np.bincount(loop_of, resistance)[loop_of])
        kept = np.bincount(chain)[chain] <= _MOST_LOOPS_ON_A_CHAIN
        shape = (self.count, model.chains.count)
        incidence = sparse.csr_array((weight[kept], (loop_of[kept], chain[kept])), shape=shape)
        self._coupling = (incidence @ incidence.T).power(2)

    def chains(self, loops: Ints) -> Ints:
        return np.unique(np.concatenate([self._loops[loop] for loop in loops]))

    def merged(self, label: Ints, size: int, random: np.random.Generator | None = None) -> Ints:
        """Join groups of loops, given by a label for each loop, the most coupled first, into groups of up to `size`."""
        while True:
            self._control.tick()
            label = np.unique(label, return_inverse=True)[1]
            sizes = np.bincount(label)
            member = sparse.csr_array((np.ones(self.count), (np.arange(self.count), label)), (self.count, len(sizes)))
            pairs = sparse.triu(member.T @ self._coupling @ member, 1, format="coo")
            fits = sizes[pairs.row] + sizes[pairs.col] <= size
            one, other = pairs.row[fits], pairs.col[fits]
            if not len(one):
                return label
            strength: Floats = pairs.data[fits] / np.sqrt(sizes[one] * sizes[other])
            if random is not None:
                strength *= random.lognormal(0.0, _NOISE, len(strength))
            renamed, taken = np.arange(len(sizes)), np.zeros(len(sizes), dtype=bool)
            for pair in np.argsort(-strength, kind="stable")[: 1 + len(sizes) // _GROUPS_PER_JOIN]:
                if not (taken[one[pair]] or taken[other[pair]]):
                    renamed[other[pair]], taken[one[pair]], taken[other[pair]] = one[pair], True, True
            label = renamed[label]

    def around(self, loops: Ints, most: int) -> Ints:
        """Up to `most` further loops that share a chain with these, the most coupled first."""
        rows = self._coupling[loops]
        near, which = np.unique(rows.indices, return_inverse=True)
        near = near[np.argsort(-np.bincount(which, rows.data), kind="stable")]
        return np.asarray(near[~np.isin(near, loops)][:most], dtype=np.int64)

    def windows(self, size: int, random: np.random.Generator) -> list[Part]:
        """A random division into parts that have each tie once, though they share chains."""
        groups = grouped(self.merged(np.arange(self.count), size, random))
        return [part for loops in groups if (part := Part(self._model, self.chains(loops))).tractable]


def grouped(label: Ints) -> list[Ints]:
    """The positions of each of the labels 0, 1, 2 and so on."""
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label)))[:-1]
