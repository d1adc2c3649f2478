"""Asymmetric components, reduced as power-grid-model's symmetric flow reduces them."""

from dataclasses import replace

import numpy as np

from tieswitch.formats.shared.frame import Frame, Phasors, cells
from tieswitch.network.columns import Complexes, Floats


def summed(frame: Frame, attribute: str) -> Floats:
    """The sum of an attribute that has a value for each phase."""
    if attribute not in frame:
        return frame.numbers(attribute)
    rows = [[None] * 3 if each is None else each for each in frame.columns[attribute].tolist()]
    wrong = np.array([not isinstance(each, list) or len(each) != 3 for each in rows], dtype=bool)
    frame.refuse(wrong, f"{attribute} must have a value for each of three phases", attribute)
    phases = [replace(frame, columns={attribute: cells(each[phase] for each in rows)}) for phase in range(3)]
    return np.asarray(np.sum([each.numbers(attribute) for each in phases], axis=0))


def series_ohm(line: Frame) -> Complexes:
    """The positive-sequence impedance of `asym_line`s. It is the admittances that are averaged over the phases."""
    z_ohm = _matrices(line, "r", "abc") + 1j * _matrices(line, "x", "abc")
    has_neutral = ~np.isnan(line.optional("r_na")) | ~np.isnan(line.optional("x_na"))
    four = line.where(has_neutral)
    full_ohm = _matrices(four, "r", "abcn") + 1j * _matrices(four, "x", "abcn")
    z_ohm[has_neutral] -= full_ohm[:, :3, 3:] * full_ohm[:, 3:, :3] / full_ohm[:, 3:, 3:]  # Kron reduction
    line.refuse(~(np.abs(np.linalg.det(z_ohm)) > 0), "its impedance matrix is singular")
    return np.asarray(1 / _positive_sequence(np.linalg.inv(z_ohm)), dtype=complex)


def capacitance_f(line: Frame) -> Floats:
    """The positive-sequence capacitance of `asym_line`s. `c0` with `c1` wins over the matrix."""
    c1_f = line.optional("c1")
    by_matrix = np.isnan(c1_f) | np.isnan(line.optional("c0"))
    c1_f[by_matrix] = _positive_sequence(_matrices(line.where(by_matrix), "c", "abc"))
    return c1_f


def _matrices(line: Frame, quantity: str, wires: str) -> Floats:
    """A symmetric matrix for each line, from the attributes of its lower triangle."""
    matrices = np.zeros((len(line), len(wires), len(wires)))
    for row, column in zip(*np.tril_indices(len(wires)), strict=True):
        matrices[:, row, column] = matrices[:, column, row] = line.numbers(f"{quantity}_{wires[row]}{wires[column]}")
    return matrices


def _positive_sequence(matrices: Phasors) -> Phasors:
    """The mean of the diagonal less a mean of the rest.

    power-grid-model weights the pairs ab, ac and bc as 2:1:3, and not equally. So does this, to give the same flow.
    """
    mutual = (2 * matrices[:, 0, 1] + matrices[:, 0, 2] + 3 * matrices[:, 1, 2]) / 6
    return np.asarray(np.trace(matrices, axis1=1, axis2=2) / 3 - mutual)
