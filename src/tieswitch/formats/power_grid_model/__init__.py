"""power-grid-model input data and its JSON files, modelled as its symmetric power flow solves them."""

import math
import warnings
from pathlib import Path
from typing import Any

from tieswitch.errors import InputError, TieswitchWarning
from tieswitch.files import read_bytes, write_bytes
from tieswitch.formats.power_grid_model.dataset import as_arrays, as_json, from_arrays, from_document, load
from tieswitch.formats.power_grid_model.origin import DataOrigin
from tieswitch.formats.power_grid_model.reader import FREQUENCY_HZ, read_dataset
from tieswitch.formats.power_grid_model.writer import new_dataset
from tieswitch.formats.shared.draft import at_voltage
from tieswitch.network.model import Network, ReadOptions, with_origin


def read(path: Path, options: ReadOptions) -> Network:
    """Read an input dataset in JSON, compact or verbose."""
    content = read_bytes(path)
    network, cells = read_dataset(from_document(load(content)))
    network, caveats = at_voltage(network, options.kv)
    return with_origin(network, DataOrigin(cells, caveats, content))


def write(network: Network, path: Path) -> list[str]:
    """Write the network's own data with new statuses, or else new data."""
    if isinstance(origin := network._origin, DataOrigin):
        write_bytes(path, origin.to_json(network))
        return list(origin.caveats)
    dataset, notes = new_dataset(network)
    write_bytes(path, as_json(dataset))
    return notes


def from_power_grid_model(input_data: Any, *, frequency_hz: float = FREQUENCY_HZ) -> Network:
    """The network that power-grid-model's symmetric flow would solve.

    Args:
        input_data: Row-based or columnar. It is copied, and not changed.
        frequency_hz: The `system_frequency` that the model is built with.
    """
    if not 0 < frequency_hz < math.inf:
        raise InputError(f"frequency_hz must be a positive number, not {frequency_hz}")
    dataset = from_arrays(input_data)
    network, cells = read_dataset(dataset, frequency_hz)
    return with_origin(network, DataOrigin(cells, (), dataset))


def to_power_grid_model(network: Network) -> dict[Any, Any]:
    """Row-based input data in the network's switch state. Warns of whatever power-grid-model cannot hold.

    A network that came from power-grid-model gives a copy of its own data.

    Args:
        network: Of any origin, such as `result.network`.
    """
    if isinstance(origin := network._origin, DataOrigin):
        dataset, notes = origin.dataset(network), list(origin.caveats)
    else:
        dataset, notes = new_dataset(network)
    arrays = as_arrays(dataset)
    for note in notes:
        warnings.warn(note, TieswitchWarning, stacklevel=2)
    return arrays
