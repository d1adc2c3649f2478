"""Bounds for parts too large to branch on whole: the meshed flow, and a Lagrangian decomposition into regions.

For any state x, losses are a constant plus Σ R·|x - z|², where z is the meshed flow. Each region takes a share of
the resistance of the chains in and around it, and a multiplier on their currents. Shares add up to one and
multipliers to zero, so the regions' costs add up to that sum. A region keeps only the constraints that it can see:
its own loops must be broken, and currents must balance at junctions wholly within it. So the regions' optima, each
found by branch and bound, add up to a bound. Rounds of supergradient ascent move shares and multipliers to raise it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieswitch.methods.exact.branching import WORK_PER_SECOND, Branching
from tieswitch.methods.exact.model import Model
from tieswitch.methods.exact.part import Part
from tieswitch.methods.exact.subgraph import Relaxation, graph_of
from tieswitch.methods.exact.windows import Neighbourhood, grouped
from tieswitch.network.columns import Floats, Ints
from tieswitch.problem.control import Control

_STAGES = ((12, 35), (20, 25), (28, 20), (45, 15))
"""The most loops in a region, and rounds. Each stage joins the last one's regions, which cannot lower the bound."""
_RINGS = ((80, 0.1), (120, 0.01))
"""Around a region's own loops: the most further loops, and their first share of resistance, relative to its own."""
_SHARE_STEP, _DUAL_STEP, _STEP_ROUNDS = 0.2, 1.1, 15
"""The first steps of the ascent, and the rounds after which they have halved."""
_SMOOTHING = 0.5  # the weight of earlier rounds in the supergradient
_LEAST_SHARE, _MOST_RATIO = 1e-4, 100
"""These keep a share from vanishing, and from changing too much in one round."""
_REGION_WORK = 2 * WORK_PER_SECOND
_MOST_CHAINS = 2000  # of a region, whose matrices are dense
_SHORTED = 1e-10  # a resistance below this share of the largest counts as none


class Meshed:
    """The flow of least losses with every chain closed, by a sparse solve for the junctions' potentials.

    Any potentials give a valid bound, so neither rounding nor shorting the least resistive chains can spoil it.
    """

    def __init__(self, model: Model) -> None:
        graph, shorted = model.chains.graph, model.resistance <= _SHORTED * model.resistance.max()
        self.resistance: Floats = np.where(shorted, 0.0, model.resistance)
        self.current: Floats = np.zeros_like(model.current)
        kept = np.flatnonzero(~shorted)
        names, node = np.unique(graph.join(np.flatnonzero(shorted))[1], return_inverse=True)
        if len(names) > 1:
            entries = (
                np.tile([1.0, -1.0], len(kept)),
                (np.repeat(np.arange(len(kept)), 2), node[model.ends[kept]].ravel()),
            )
            incidence = sparse.csc_array(entries, shape=(len(kept), len(names)))[:, 1:]
            conducting = sparse.diags_array(1 / model.resistance[kept]) @ incidence
            factors = splu((incidence.T @ conducting).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
            self.current[kept] = conducting @ factors.solve(incidence.T @ model.current[kept])
        self.most_saving_kw: Floats = model.resistance * ((model.current - self.current) ** 2).sum(axis=1)
        """By chain. Added up over an independent part, this is the most that switching saves there."""


class _Region:
    """Some loops, the chains in and around them, and its share of those chains' resistance."""

    def __init__(self, model: Model, core: Ints, members: Ints, share: Floats, dual: Floats) -> None:
        self._model, self._core, self.members = model, core, members
        self.share, self.dual = share, dual
        """By member. `dual` is a current: the multiplier over the resistance."""
        self._cuts = model.open_cut[core][model.open_cut[core] >= 0]
        self.offset, self.squared = np.zeros_like(dual), np.zeros_like(share)
        """Running means of x - z and its square in the region's best states, which smooth the ascent."""
        self.nodes = self._solves = 0
        self.finished = True

    def least_kw(self, meshed: Meshed, control: Control) -> float:
        """The least that any state costs in this region: min Σ share·R·|x - z|² - 2·multiplier·(x - z).

        The minimum with the region's loops closed has a closed form, and branch and bound adds the least cost of
        opening them. The best state's currents are kept, for the ascent.
        """
        model, members, chains = self._model, self.members, self._model.chains
        junctions, at, degree = np.unique(model.ends[members].ravel(), return_inverse=True, return_counts=True)
        is_inside = degree == chains.graph.first[junctions + 1] - chains.graph.first[junctions]
        graph = graph_of(np.where(is_inside, junctions, 0)[at])  # where current can leave is as good as a source
        resistance, multiplier = meshed.resistance[members] * self.share, meshed.resistance[members, None] * self.dual
        offset = model.current[members] - meshed.current[members]
        relaxation = Relaxation(graph, resistance, resistance[:, None] * offset - multiplier, model.least_resistance)
        offset += relaxation.change
        base_kw = float(resistance @ (offset**2).sum(axis=1) - 2 * (multiplier * offset).sum())

        openable = self._core[model.can_open[self._core]]
        rows = np.searchsorted(members, openable)
        factor, current = relaxation.factor(rows), offset[rows] + meshed.current[openable]

        def opening(cuts: Ints) -> Floats:
            """The shortest y that leaves no current at these cuts. Opening them costs |y|²."""
            opened = np.searchsorted(openable, chains.cut_chain[cuts])
            axes, triangle = np.linalg.qr(factor[opened].T)
            return np.asarray(axes @ np.linalg.solve(triangle.T, model.cut_current[cuts] - current[opened]))

        narrow = np.linalg.qr(factor.T)[1].T.copy()  # the same H, in no more columns than rows
        last_kw = float((opening(self._cuts) ** 2).sum()) * (1 - 1e-9)
        branching = Branching(model.choices(self._core), resistance[rows], narrow, current, last_kw, 0.0, keep=1)
        branching.run(control, _REGION_WORK)
        self._cuts = next(iter(branching.pool()[0]), self._cuts)

        offset += relaxation.currents(opening(self._cuts))
        memory = _SMOOTHING if self._solves else 0.0
        self.offset = memory * self.offset + (1 - memory) * offset
        self.squared = memory * self.squared + (1 - memory) * (offset**2).sum(axis=1)
        self._solves, self.nodes, self.finished = self._solves + 1, branching.nodes, branching.finished
        return base_kw + branching.bound_kw


class Decomposition:
    """Ever tighter bounds on what switching can save in one independent part."""

    def __init__(self, part: Part, meshed: Meshed, control: Control) -> None:
        self._part, self._model, self._meshed, self._control = part, part.model, meshed, control
        self.most_saving_kw = self._meshed_kw = float(meshed.most_saving_kw[part.members].sum())
        self.nodes = 0

    def rounds(self) -> Iterator[float]:
        """Tighten `most_saving_kw`, and after each round yield the fraction done."""
        neighbourhood = Neighbourhood(self._model, self._part.cuts, self._control)
        label, regions, done = np.arange(neighbourhood.count), list[_Region](), 0
        for size, rounds in _STAGES if neighbourhood.count else ():
            finer, label = label, neighbourhood.merged(label, size)
            if regions:
                regions = [
                    self._joined(neighbourhood.chains(loops), [regions[index] for index in np.unique(finer[loops])])
                    for loops in grouped(label)
                ]
            else:
                regions = [self._first(neighbourhood, loops) for loops in grouped(label)]
            if any(len(region.members) > _MOST_CHAINS for region in regions):
                return
            for _ in range(rounds):
                self._solve(regions, is_first=not done)
                self._ascend(regions, 1 / (1 + done / _STEP_ROUNDS))
                done += 1
                yield done / sum(rounds for _, rounds in _STAGES)
                if size > _STAGES[0][0] and not all(region.finished for region in regions):
                    return  # regions have grown too large to solve

    def _first(self, neighbourhood: Neighbourhood, loops: Ints) -> _Region:
        """A region of these loops, with rings of their neighbours around it."""
        self._control.tick()
        rings = [(neighbourhood.chains(loops), 1.0)]
        for most, weight in _RINGS:
            loops = np.concatenate([loops, neighbourhood.around(loops, most)])
            if len(chains := neighbourhood.chains(loops)) <= _MOST_CHAINS // 2:
                rings.append((chains, weight))
        members = rings[-1][0]
        share = np.max([weight * np.isin(members, chains) for chains, weight in rings], axis=0)
        return _Region(self._model, rings[0][0], members, share, np.zeros((len(members), self._model.current.shape[1])))

    def _joined(self, core: Ints, regions: list[_Region]) -> _Region:
        """One region in place of several, with the sums of their shares and multipliers."""
        members, place = np.unique(np.concatenate([region.members for region in regions]), return_inverse=True)
        share, dual = np.zeros(len(members)), np.zeros((len(members), self._model.current.shape[1]))
        np.add.at(share, place, np.concatenate([region.share for region in regions]))
        np.add.at(dual, place, np.vstack([region.dual for region in regions]))
        return _Region(self._model, core, members, share, dual)

    def _solve(self, regions: list[_Region], *, is_first: bool) -> None:
        """Scale the shares to add up to one, and tighten the bound by the regions' least costs."""
        total = self._total(regions, [region.share for region in regions])
        saving_kw = self._meshed_kw
        for region in regions:
            region.share /= total[region.members]
            saving_kw -= region.least_kw(self._meshed, self._control)
            self.nodes += region.nodes
            if is_first or region is regions[-1]:  # without multipliers, the regions not yet solved cost at least 0
                self.most_saving_kw = max(min(self.most_saving_kw, saving_kw), 0.0)

    def _ascend(self, regions: list[_Region], step: float) -> None:
        """Give resistance to the regions that disturb a chain most, and move the multipliers to make them agree."""
        mean = self._total(regions, [region.share[:, None] * region.offset for region in regions])
        squared = self._total(regions, [region.share * region.squared for region in regions])
        for region in regions:
            region.dual -= step * _DUAL_STEP * region.share[:, None] * (region.offset - mean[region.members])
            ratio = (region.squared + 1e-300) / (squared[region.members] + 1e-300)
            ratio = ratio.clip(1 / _MOST_RATIO, _MOST_RATIO)
            region.share = np.maximum(region.share * ratio ** (step * _SHARE_STEP), _LEAST_SHARE)

    def _total(self, regions: list[_Region], values: list[Floats]) -> Floats:
        """By chain, the sum of the regions' values, which are by member."""
        total = np.zeros((self._model.chains.count, *values[0].shape[1:]))
        for region, value in zip(regions, values, strict=True):
            total[region.members] += value
        return total
