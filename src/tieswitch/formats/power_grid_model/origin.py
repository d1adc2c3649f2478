"""The user's own data, kept so that it can be given back with new switch states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset, as_json, components, from_arrays, from_document, load
from tieswitch.formats.power_grid_model.reader import read_dataset
from tieswitch.formats.power_grid_model.reading import Cells
from tieswitch.formats.shared.draft import check_same_layout
from tieswitch.formats.shared.json_text import Edits, edited
from tieswitch.network.columns import Bools
from tieswitch.network.model import Network, Origin, connected_ends


def _statuses(all_cells: list[Cells], network: Network) -> Iterator[tuple[str, str, Bools]]:
    ends = connected_ends(network)[network.switches.branch]
    for cells in all_cells:
        yield cells.component, cells.attribute, ends[cells.switches] & cells.end > 0


@dataclass(frozen=True, eq=False, repr=False)
class DataOrigin(Origin):
    """A JSON file byte for byte, or a copy of the user's arrays. `caveats` are said whenever it is given back."""

    data: bytes | Dataset
    cells: list[Cells]
    caveats: tuple[str, ...] = ()

    def dataset(self, network: Network) -> Dataset:
        """The data in the network's state."""
        dataset = from_document(load(self.data)) if isinstance(self.data, bytes) else dict(self.data)
        for component, attribute, status in _statuses(self.cells, network):
            dataset[component] = dataset[component] | {attribute: status.astype(np.int8)}
        return dataset

    def to_json(self, network: Network) -> bytes:
        """The data's file, in the network's state."""
        if not isinstance(self.data, bytes):
            return as_json(self.dataset(network))
        document = load(self.data)
        edits: Edits = {}
        for component, attribute, statuses in _statuses(self.cells, network):
            header = document.attributes.get(component)
            for number, (row, status) in enumerate(zip(document.rows[component], statuses.tolist(), strict=True)):
                key = attribute if isinstance(row, dict) else header.index(attribute)  # type: ignore[union-attr]
                if row[key] != status:
                    edits.setdefault(component, {}).setdefault(number, {})[key] = int(status)
        return edited(self.data, {"data": edits} if document.wrapped and edits else edits)

    def apply_to(self, target: Any, network: Network) -> None:
        theirs, cells = read_dataset(from_arrays(target))
        check_same_layout(network, theirs)
        arrays = components(target)
        changes = [(arrays[component][attribute], status) for component, attribute, status in _statuses(cells, network)]
        if not all(array.flags.writeable for array, _ in changes):
            raise InputError("the input data is read-only; nothing changed")
        for array, status in changes:
            array[:] = status
