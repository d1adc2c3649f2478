"""The user's own data, kept so that it can be given back with new switch states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset, as_json, components, from_arrays, from_document, load
from tieswitch.formats.power_grid_model.reader import read_dataset
from tieswitch.formats.shared.draft import check_same_layout
from tieswitch.formats.shared.json_text import Edits, edited
from tieswitch.formats.shared.states import CellsOrigin, states_in
from tieswitch.network.model import Network


@dataclass(frozen=True, eq=False, repr=False)
class DataOrigin(CellsOrigin):
    """A JSON file byte for byte, or a copy of the user's arrays."""

    data: bytes | Dataset

    def dataset(self, network: Network) -> Dataset:
        """The data in the network's state."""
        dataset = from_document(load(self.data)) if isinstance(self.data, bytes) else dict(self.data)
        for component, attribute, rows, statuses in states_in(self.cells, network):
            column = dataset[component][attribute].astype(np.int8)
            column[rows] = statuses
            dataset[component] = dataset[component] | {attribute: column}
        return dataset

    def to_json(self, network: Network) -> bytes:
        """The data's file, in the network's state."""
        if not isinstance(self.data, bytes):
            return as_json(self.dataset(network))
        document = load(self.data)
        edits: Edits = {}
        for component, attribute, numbers, statuses in states_in(self.cells, network):
            header = document.attributes.get(component)
            for number, status in zip(numbers.tolist(), statuses.tolist(), strict=True):
                row = document.rows[component][number]
                key = attribute if isinstance(row, dict) else header.index(attribute)  # type: ignore[union-attr]
                if row[key] != status:
                    edits.setdefault(component, {}).setdefault(number, {})[key] = int(status)
        return edited(self.data, {"data": edits} if document.wrapped and edits else edits)

    def apply_to(self, target: Any, network: Network) -> None:
        theirs, cells = read_dataset(from_arrays(target))
        check_same_layout(network, theirs)
        arrays = components(target)
        changes = [(arrays[name][column], rows, status) for name, column, rows, status in states_in(cells, network)]
        if not all(array.flags.writeable for array, *_ in changes):
            raise InputError("the input data is read-only; nothing changed")
        for array, rows, status in changes:
            array[rows] = status
