"""The user's own data, kept so that it can be given back with new switch states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset, as_json, components, from_arrays, from_document, load
from tieswitch.formats.power_grid_model.reader import read_dataset
from tieswitch.formats.power_grid_model.reading import Cells, States
from tieswitch.formats.shared.draft import check_same_layout
from tieswitch.formats.shared.json_text import Edits, edited
from tieswitch.network.columns import Bools
from tieswitch.network.model import Network, Origin, connected_ends


def _statuses(states: States, network: Network) -> Iterator[tuple[Cells, Bools]]:
    ends = connected_ends(network)[network.switches.branch]
    for cells in states.cells:
        yield cells, ends[cells.switches] & cells.end > 0


@dataclass(frozen=True, eq=False, repr=False)
class DataOrigin(Origin):
    """A JSON file byte for byte, or a copy of the user's arrays. `caveats` are said whenever it is given back."""

    data: bytes | Dataset
    states: States
    caveats: tuple[str, ...] = ()

    def dataset(self, network: Network) -> Dataset:
        """The data in the network's state."""
        dataset = from_document(load(self.data)) if isinstance(self.data, bytes) else dict(self.data)
        for cells, status in _statuses(self.states, network):
            column = dataset[cells.component][cells.attribute].astype(np.int8)
            column[cells.rows] = status
            dataset[cells.component] = dataset[cells.component] | {cells.attribute: column}
        return dataset

    def to_json(self, network: Network) -> bytes:
        """The data's file, in the network's state."""
        if not isinstance(self.data, bytes):
            return as_json(self.dataset(network))
        document = load(self.data)
        edits: Edits = {}
        for (component, attribute, _, numbers, _), statuses in _statuses(self.states, network):
            header = document.attributes.get(component)
            for number, status in zip(numbers.tolist(), statuses.tolist(), strict=True):
                row = document.rows[component][number]
                key = attribute if isinstance(row, dict) else header.index(attribute)  # type: ignore[union-attr]
                if row[key] != status:
                    edits.setdefault(component, {}).setdefault(number, {})[key] = int(status)
        return edited(self.data, {"data": edits} if document.wrapped and edits else edits)

    def apply_to(self, target: Any, network: Network) -> None:
        theirs, states = read_dataset(from_arrays(target))
        check_same_layout(network, theirs)
        arrays = components(target)
        changes = [
            (arrays[cells.component][cells.attribute], cells.rows, status)
            for cells, status in _statuses(states, network)
        ]
        if not all(array.flags.writeable for array, *_ in changes):
            raise InputError("the input data is read-only; nothing changed")
        for array, rows, status in changes:
            array[rows] = status

    def idle_switches(self) -> tuple[str, ...]:
        return self.states.idle
