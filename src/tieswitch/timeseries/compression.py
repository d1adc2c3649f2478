"""A few made-up steps that lose the same energy as many real ones.

Losses are nearly a quadratic in the loads, so they depend on little but the loads' second moments over time. The
steps are sorted into groups of like load, which keeps what is not quadratic. A truncated SVD describes what varies
within the groups, and each group becomes two steps: its mean, plus and minus a share of that variation.
"""

import numpy as np

from tieswitch.network.columns import Floats, Ints

_POWER_ITERATIONS = 3


def compress(series: Floats, weight: Floats, column_kva: Floats, groups: int) -> tuple[Floats, Floats]:
    """Up to twice `groups` rows, and their weights. `weight` adds up to one, and so does the result's."""
    if not weight.all():
        series, weight = series[weight > 0], weight[weight > 0]
    centred = series - weight @ series
    axes = np.linalg.qr((column_kva * (_modes(centred, weight, column_kva, 6) @ centred)).T).Q
    label = _grouped(centred @ (column_kva[:, None] * axes), weight, groups)
    share = np.bincount(label, weight)
    means = np.array([weight[label == each] @ series[label == each] for each in range(len(share))]) / share[:, None]
    within = np.subtract(series, means[label], out=centred)
    spread = _modes(within, weight, column_kva, len(share)) @ within
    # An orthogonal mixing gives every group a moderate part of each mode, so that no step is extreme.
    offset = _cosine_basis(len(share))[:, : len(spread)] @ spread / np.sqrt(share)[:, None]
    return np.vstack([means + offset, means - offset]), np.tile(share, 2) / 2


def _modes(rows: Floats, weight: Floats, column_kva: Floats, count: int) -> Floats:
    """The leading patterns in time, orthonormal under `weight` and multiplied by it. Found by subspace iteration."""
    root = np.sqrt(weight)[:, None]
    basis = np.random.default_rng(0).normal(size=(len(rows), min(count, *rows.shape)))
    for _ in range(_POWER_ITERATIONS):
        basis = np.linalg.qr(root * (rows @ (column_kva[:, None] ** 2 * (rows.T @ (root * basis))))).Q
    return np.asarray((root * basis).T)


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
