"""New input data, as it is being filled from a network of another origin."""

from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.power_grid_model.dataset import Dataset
from tieswitch.formats.shared.numbering import numbers_of
from tieswitch.network.columns import Bools, Ints, Texts
from tieswitch.network.model import Network

_ID_LIMIT = 2**31


class Export:
    """Hands out ids, which no two components of any kind may share."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.dataset: Dataset = {}
        self.notes: list[str] = []
        self.id_changes: list[str] = []
        self._taken = np.zeros(0, dtype=np.int64)

    def ids(self, elements: str, own: Texts) -> Ints:
        """The elements' own numbers; if those are taken, the same plus a round number."""
        numbers, kept = numbers_of(own, _ID_LIMIT // 2)
        offset = 0
        if np.isin(numbers, self._taken).any():
            if max(numbers.max(), self._taken.max()) > _ID_LIMIT // 100:
                self.id_changes.append(f"{elements} are numbered afresh")
                return self.new_ids(len(own))
            step = 10 ** len(str(numbers.max()))
            offset = (int(self._taken.max()) // step + 1) * step
        if offset or not kept:
            self.id_changes.append(f"{elements} add {offset}" if kept else f"{elements} are numbered afresh")
        return self._take(numbers + offset)

    def new_ids(self, count: int) -> Ints:
        """Ids above all so far."""
        return self._take(self._taken.max(initial=0) + 1 + np.arange(count))

    def _take(self, numbers: Ints) -> Ints:
        if numbers.max(initial=0) >= _ID_LIMIT:
            raise InputError("the network's ids are too large for power-grid-model")
        self._taken = np.concatenate([self._taken, numbers])
        return numbers

    def add(self, component: str, which: Bools, **columns: Any) -> None:
        """Add some elements. The columns have a value for every element, or one for all."""
        if which.any():
            new = {name: np.broadcast_to(values, which.shape)[which] for name, values in columns.items()}
            old = self.dataset.get(component)
            self.dataset[component] = {name: np.append(old[name], new[name]) for name in new} if old else new

    def note(self, element: str, ids: Texts, text: str) -> None:
        """Tell the user something about these elements, if there are any."""
        if len(ids):
            self.notes.append(f"{element} {listed(ids.tolist())}: {text}")
