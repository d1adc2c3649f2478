"""An OpenDSS circuit's own profiles: its load shapes, as the engine follows them over a year."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.profiles.clock import Steps
from tieswitch.formats.profiles.demand import Following
from tieswitch.formats.shared.frame import cells
from tieswitch.network.columns import Floats
from tieswitch.network.model import Network
from tieswitch.network.profiles import Terms, joined
from tieswitch.opendss.link import origin_of
from tieswitch.opendss.survey import Shape

_MOST_VALUES = 200_000_000


def read_load_shapes(network: Network) -> tuple[Steps, Floats, Terms]:
    """The steps are those of the finest shape, for as long as the longest lasts. Shorter shapes repeat."""
    origin, kinds = origin_of(network), list(Following.of(network).values())
    groups = (origin.survey.loads, origin.survey.generators)
    every = [each for group in groups for each in group]
    stores = [each.name for each in every if each.name.startswith("storage.")]
    found = origin.shapes(sorted({each.shape for each in every if each.shape and each.name not in stores}))
    shapes = {name: shape for name, shape in found.items() if len(shape.p)}
    if not shapes:
        raise InputError("the circuit has no embedded profiles; give its loads a yearly or daily LoadShape")
    step_hours = min(
        each.interval_hours or np.diff(np.unique([0, *each.hours])).min(initial=1) for each in shapes.values()
    )
    count = max(round(max(map(_span_hours, shapes.values())) / step_hours), 1)
    if count * len(shapes) > _MOST_VALUES:
        raise InputError(f"the load shapes make {count:,} steps of {3600 * step_hours:g} s, which is too many")
    hours, series, columns = np.arange(1.0, count + 1) * float(step_hours), [np.ones(count)], {}
    for name, shape in shapes.items():
        columns[name] = (len(series), len(series) + bool(len(shape.q)))
        series += [_at(shape, values, hours) for values in (shape.p, shape.q) if len(values)]

    without = []
    for following, group in zip(kinds, groups, strict=True):
        for row, each in enumerate(group):
            if each.shape not in shapes or each.name in stores:
                without.append(each.name)
                continue
            following.column["p"][row], following.column["q"][row] = columns[each.shape]
            if shapes[each.shape].is_actual and not each.name.startswith("pvsystem."):
                kvar_per_kw = each.kva.imag / each.kva.real if each.kva.real else 0.0
                following.factor["p"][row] = following.sign
                following.factor["q"][row] = following.sign * (1.0 if len(shapes[each.shape].q) else kvar_per_kw)
    notes = [f"these keep the circuit's value at every step: {listed(without)}"] * bool(without)
    steps = Steps(cells([f"hour {each:.10g}" for each in hours]), np.full(count, step_hours), False, notes)
    return steps, np.column_stack(series), joined([each.terms() for each in kinds])


def _span_hours(shape: Shape) -> float:
    return float(shape.interval_hours * len(shape.p) or shape.hours.max())


def _at(shape: Shape, values: Floats, hours: Floats) -> Floats:
    """The first point of a shape is at the end of its first interval."""
    if shape.interval_hours:
        return np.asarray(values[(np.round(hours / shape.interval_hours).astype(np.int64) - 1) % len(values)])
    span = _span_hours(shape) or 1.0
    return np.asarray(np.interp(hours - span * (np.ceil(hours / span) - 1), shape.hours[: len(values)], values))
