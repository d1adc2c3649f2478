"""A few made-up steps that lose the same energy as many real ones.

Losses are nearly a quadratic in the loads, so they depend on little but the loads' second moments over time. The
steps are sorted into groups of like load, which keeps what is not quadratic. A truncated SVD describes what varies
within the groups, and each group becomes two steps: its mean, plus and minus a share of that variation.
"""

import numpy as np
from scipy.sparse import csr_array

from tieswitch.network.columns import Floats, Ints

_POWER_ITERATIONS = 3
_SAMPLED_STEPS = 1024
"""The iterations run on this many steps, because each pass over a long series costs a tenth of solving it."""
_GROUPING_AXES = 6


def compress(series: Floats, weight: Floats, column_kva: Floats, groups: int) -> tuple[Floats, Floats]:
    """Up to twice `groups` rows, and their weights. `weight` adds up to one, and so does the result's."""
    if not weight.all():
        series, weight = series[weight > 0], weight[weight > 0]
    sample = _sample(weight)
    steps = series[sample]
    label = _grouped(series @ _axes(steps - steps.mean(axis=0), column_kva, _GROUPING_AXES), weight, groups)
    share = np.bincount(label, weight)
    means = csr_array((weight / share[label], (label, np.arange(len(label))))) @ series

    # What varies within the groups is `series - means[label]`, which is too large to build.
    axes, root = _axes(steps - means[label[sample]], column_kva, len(share)), np.sqrt(weight)[:, None]
    modes = root * np.linalg.qr(root * (series @ axes - (means @ axes)[label])).Q
    spread = modes.T @ series - (modes.T @ np.eye(len(share))[label]) @ means
    # An orthogonal mixing gives every group a moderate part of each mode, so that no step is extreme.
    offset = _cosine_basis(len(share))[:, : len(spread)] @ spread / np.sqrt(share)[:, None]
    return np.vstack([means + offset, means - offset]), np.tile(share, 2) / 2


def _sample(weight: Floats) -> Ints:
    """One step from each equal share of the weight, at random within it so as not to keep hitting one time of day."""
    places = (np.arange(_SAMPLED_STEPS) + np.random.default_rng(0).random(_SAMPLED_STEPS)) / _SAMPLED_STEPS
    return np.searchsorted(np.cumsum(weight[:-1]), places)


def _axes(centred: Floats, column_kva: Floats, count: int) -> Floats:
    """By column, the factors that score a step along each leading mode of the power. Found by subspace iteration."""
    kva = centred * column_kva
    basis = np.random.default_rng(0).normal(size=(kva.shape[1], min(count, kva.shape[1])))
    for _ in range(_POWER_ITERATIONS):
        basis = np.linalg.qr(kva.T @ (kva @ basis)).Q
    return column_kva[:, None] * basis


def _grouped(scores: Floats, weight: Floats, groups: int) -> Ints:
    """Halve groups by weight, along the score that varies most in each, until there are enough."""
    parts = [np.arange(len(weight))]
    while len(parts) < groups and any(len(part) > 1 for part in parts):
        part = parts.pop(0)
        if len(part) > 1:
            part = part[np.argsort(scores[part, scores[part].var(axis=0).argmax()], kind="stable")]
            middle = int(np.clip(np.searchsorted(np.cumsum(weight[part]), weight[part].sum() / 2), 1, len(part) - 1))
            parts += [part[:middle], part[middle:]]
        else:
            parts.append(part)
    label = np.empty(len(weight), dtype=np.int64)
    for number, part in enumerate(parts):
        label[part] = number
    return label


def _cosine_basis(size: int) -> Floats:
    basis = np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(size)) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=0))
