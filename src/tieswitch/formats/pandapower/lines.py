"""Reading lines and series impedances."""

from math import nan, pi

import numpy as np

from tieswitch.formats.pandapower.document import SOURCE_IMPEDANCE, TRUE_LENGTH
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Complexes, Floats, Ints
from tieswitch.network.elements import Branches, Kind

_ALPHA_PER_KELVIN = 0.004  # what runpp assumes without an alpha column


def add_lines(net: Reading, line: Frame) -> Ints:
    """Add these lines, and return their branch rows. Each parallel circuit can fault, so their lengths add up."""
    from_bus, to_bus = line.rows_in(net.bus, "from_bus"), line.rows_in(net.bus, "to_bus")
    length_km, parallel = line.numbers("length_km"), line.positive("parallel", 1)
    line.refuse(length_km < 0, "length_km is negative", "length_km")
    r_ohm_per_km = line.numbers("r_ohm_per_km")
    if net.options.consider_line_temperature:
        above_kelvin = line.numbers("temperature_degree_celsius") - 20
        r_ohm_per_km *= 1 + line.numbers("alpha", _ALPHA_PER_KELVIN, 0) * above_kelvin
    z_ohm = (r_ohm_per_km + 1j * line.numbers("x_ohm_per_km")) * length_km / parallel
    y_s_per_km = line.numbers("g_us_per_km", 0) * 1e-6 + 2j * pi * net.options.f_hz * line.numbers("c_nf_per_km") * 1e-9

    referred = (net.kv[to_bus] / net.kv[from_bus]) ** 2
    net.note(line, referred != 1, "the two ends have different vn_kv; as in runpp, this acts as an ideal transformer")
    leg_s = y_s_per_km * length_km * parallel / 2 / referred
    rating_a = line.limit("max_i_ka") * line.numbers("df", 1, nan) * parallel * 1e3
    net.note(line, rating_a == 0, "max_i_ka or df is 0, which is taken as no rating")
    rating_a[rating_a == 0] = nan
    return net.add_branches(
        z_ohm * referred,
        leg_s,
        leg_s,
        **line.labels(),
        from_bus=from_bus,
        to_bus=to_bus,
        rating_from_a=rating_a,
        rating_to_a=rating_a,
        max_loading_percent=loading_limit(line),
        **net.fault_data(line, Branches) | {"length_km": _true_km(line, length_km) * parallel},
    )


def _true_km(line: Frame, length_km: Floats) -> Floats:
    """Converters that know no length write 1 throughout. Where we know only some, a column of ours tells which."""
    stands_in = length_km == 1 if TRUE_LENGTH in line else (length_km == 1).all()
    return np.where(stands_in, line.optional(TRUE_LENGTH), length_km)


def loading_limit(frame: Frame) -> Floats:
    """`max_loading_percent`, in which pandapower's converters write 0 for "not given"."""
    percent = frame.limit("max_loading_percent", 100)
    return np.where(percent == 0, 100.0, percent)


def add_impedances(net: Reading) -> None:
    """Add the `impedance` elements, which have no switches."""
    impedance = net.in_service("impedance", "from_bus", "to_bus")

    def pair(real: str, imaginary: str, absent: float | None = None) -> Complexes:
        return impedance.numbers(f"{real}_pu", absent) + 1j * impedance.numbers(f"{imaginary}_pu", absent)

    z_pu = pair("rft", "xft")
    impedance.refuse(
        ~np.isclose(z_pu, pair("rtf", "xtf"), rtol=1e-9, atol=0),
        "an impedance that differs by direction is not modelled",
    )
    to_bus = impedance.rows_in(net.bus, "to_bus")
    base_ohm = net.kv[to_bus] ** 2 / impedance.positive("sn_mva")
    net.add_branches(
        z_pu * base_ohm,
        pair("gf", "bf", 0) / base_ohm,
        pair("gt", "bt", 0) / base_ohm,
        **impedance.labels(),
        **net.fault_data(impedance, Branches),
        from_bus=impedance.rows_in(net.bus, "from_bus"),
        to_bus=to_bus,
        kind=np.where(impedance.optional_flags(SOURCE_IMPEDANCE), Kind.SOURCE_IMPEDANCE, Kind.LINE),
    )
