"""Making power-grid-model's own arrays. No other module needs the package."""

from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.extras import require
from tieswitch.formats.power_grid_model.dataset import Dataset, with_nan


def as_arrays(dataset: Dataset) -> dict[Any, Any]:
    """Row-based input data, without the attributes that power-grid-model does not know."""
    package = require("power_grid_model", extra="pgm", purpose="making power-grid-model input data")
    arrays = {}
    for component, columns in dataset.items():
        if count := len(columns.get("id", ())):
            try:
                array = arrays[package.ComponentType(component)] = package.initialize_array("input", component, count)
                for name in columns.keys() & set(array.dtype.names):
                    given, shape = with_nan(columns[name]), array[name].shape
                    if given.dtype == np.object_ and len(shape) > 1:  # a value for each phase
                        given = np.array([[None] * 3 if each is None else each for each in given])
                    values = given.astype(float)
                    array[name] = np.where(np.isnan(values), array[name], values)
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                raise InputError(f"{component}: power-grid-model cannot hold this component ({error})") from error
    return arrays
