"""Tap changers, and the tables that give a value for each step.

A tap's effect is one complex factor on the rated voltage of its winding.
"""

import numpy as np

from tieswitch.formats.pandapower.document import table, version
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Complexes, Floats, Texts, index_of


class Steps:
    """The rows of a characteristic table at which some elements stand."""

    def __init__(self, net: Reading, frame: Frame, used: Bools, name: str, position: str) -> None:
        self.frame, self.used = frame, used
        users = frame.where(used)
        steps = table(net.entries if used.any() else {}, name)
        keys = zip(steps.numbers("id_characteristic").tolist(), steps.numbers("step").tolist(), strict=True)
        row_of = index_of(list(keys))
        wanted = zip(users.numbers("id_characteristic_table").tolist(), users.numbers(position).tolist(), strict=True)
        rows = np.array([row_of.get(key, -1) for key in wanted], dtype=np.int64)
        users.refuse(rows < 0, f"{name} has no row for its {position}", position)
        self.rows = steps.where(rows)

    def numbers(self, column: str) -> Floats:
        """The table's value where an element uses the table, else the element's own."""
        values = np.empty(len(self.frame))
        values[~self.used] = self.frame.where(~self.used).numbers(column)
        values[self.used] = self.rows.numbers(column)
        return values


def tap_table(net: Reading, trafo: Frame) -> Steps:
    """Where the transformers stand in `trafo_characteristic_table`."""
    trafo.refuse(
        trafo.optional_flags("tap_dependent_impedance"),
        "tap_dependent_impedance is not modelled; use a trafo_characteristic_table",
    )
    used = trafo.optional_flags("tap_dependency_table")
    steps = Steps(net, trafo, used, "trafo_characteristic_table", "tap_pos")
    if len(set(steps.rows.index.tolist())) > len(set(steps.rows.numbers("id_characteristic").tolist())):
        net.note(trafo, used, "each takes its own step of a shared tap table, where runpp may give all the same step")
    return steps


def tap(net: Reading, steps: Steps, sides: tuple[str, ...], prefix: str = "tap") -> tuple[Texts, Complexes]:
    """The side of each transformer's tap changer, and its factor."""
    trafo = steps.frame
    side = trafo.choice(f"{prefix}_side", "", *sides)
    kind = trafo.choice(f"{prefix}_changer_type", "", "Ratio", "Symmetrical", "Ideal", "Tabular")
    from_version_2 = f"{prefix}_phase_shifter" in trafo or version(net.entries).startswith("2.")
    if from_version_2 and f"{prefix}_changer_type" not in trafo:
        kind = np.where(trafo.optional_flags(f"{prefix}_phase_shifter"), "Ideal", "Ratio").astype(object)
    offset = np.nan_to_num(trafo.optional(f"{prefix}_pos") - trafo.optional(f"{prefix}_neutral"))
    step, step_rad = trafo.optional(f"{prefix}_step_percent", 0) / 100, trafo.optional(f"{prefix}_step_degree", 0)
    step_rad = np.radians(step_rad)
    tabled = steps.used & (prefix == "tap")
    ideal, in_line = (kind == "Ideal") & ~tabled, (kind == "Ratio") | (kind == "Symmetrical")
    trafo.refuse(
        ideal & (step != 0) & (step_rad != 0),
        f"an ideal phase shifter takes {prefix}_step_percent or {prefix}_step_degree, not both",
    )
    net.note(
        trafo,
        (offset != 0) & ((step != 0) | (step_rad != 0)) & ~(ideal | in_line | tabled),
        f"{prefix}_pos has no effect, as in runpp, because {prefix}_changer_type is not set",
    )
    turned = np.exp(1j * (offset * step_rad + 2 * np.arcsin(offset * step / 2)))
    factor = np.where(ideal, turned, np.where(in_line, 1 + offset * step * np.exp(1j * step_rad), 1))
    if tabled.any():
        factor[tabled] = steps.rows.positive("voltage_ratio") * np.exp(1j * np.radians(steps.rows.numbers("angle_deg")))
    out_of_range = ~np.isfinite(factor) | (in_line & (factor.real <= 0))
    trafo.refuse(out_of_range, f"{prefix}_pos is out of range", f"{prefix}_pos")
    return side, factor
