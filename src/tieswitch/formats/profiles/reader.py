"""Choosing how to read a source of profiles."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.profiles.arrays import ArrayTable, frame_columns, mapping_columns
from tieswitch.formats.profiles.demand import read_demand
from tieswitch.formats.profiles.files import read_table
from tieswitch.formats.profiles.table import Table, check_titles, read_steps
from tieswitch.formats.profiles.titles import Titles
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles
from tieswitch.network.unbalanced import UnbalancedNetwork


def read_profiles(source: Any, network: Network) -> Profiles:
    """Read a network's load and generation over time.

    Args:
        source: The path of a CSV, xlsx or Parquet table; such a table as a DataFrame or a mapping of arrays; or
            `"embedded"` for the network's own: SimBench's profiles or the data of ConstControl objects in
            pandapower, or OpenDSS's load shapes.
        network: The one whose loads, generators and buses the titles name.
    """
    if not isinstance(network, Network):
        raise InputError(f"profiles: expected a Network to read them for, not {type(network).__name__}")
    if isinstance(source, Profiles):
        if source._bus_ids is not network.buses.id and not np.array_equal(source._bus_ids, network.buses.id):
            raise InputError("profiles: these were read for a network with other buses; read them again for this one")
        return source
    name = str(source) if isinstance(source, str | PathLike) else ""
    embedded = isinstance(source, str) and source == "embedded"
    place = "profiles" if embedded or not name else name
    try:
        if embedded and isinstance(network, UnbalancedNetwork):
            from tieswitch.formats.profiles.load_shapes import read_load_shapes

            steps, series, terms = read_load_shapes(network)
            notes = steps.notes
        elif embedded:
            from tieswitch.formats.profiles.embedded import read_embedded  # which loads the pandapower format

            steps, series, terms = read_embedded(network)
            notes = steps.notes
        else:
            titles = Titles(network)
            table, unused = _table(source, titles)
            check_titles(table, titles)
            steps = read_steps(table)
            series, terms, notes = read_demand(table, titles, steps.hours)
            notes = [*unused, *dict.fromkeys(table.assumed), *steps.notes, *notes]
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    return Profiles(
        time=steps.labels,
        hours=steps.hours,
        notes=tuple(f"{place}: {note}" for note in notes),
        _series=series,
        _terms=terms,
        _bus_ids=network.buses.id,
        _dated=steps.dated,
        _source=name,
    )


def _table(source: Any, titles: Titles) -> tuple[Table, list[str]]:
    if isinstance(source, str | PathLike):
        return read_table(Path(source), titles)
    if isinstance(source, Mapping):
        return ArrayTable(mapping_columns(source, titles.network), titles, first_row=0), []
    if hasattr(source, "columns") and hasattr(source, "index"):
        return ArrayTable(frame_columns(source), titles, first_row=0), []
    raise InputError(f'expected a path, "embedded", a DataFrame or a mapping of arrays, not {type(source).__name__}')
