"""The published test networks, with losses in kW that were computed apart from this project, with no limits."""

from functools import cache
from typing import NamedTuple

import tieswitch
from tests.data import matpower_case, outside_case

NO_LIMITS = tieswitch.Limits(from_file=False)


class Reference(NamedTuple):
    file: str
    initial_kw: float
    meshed_kw: float
    mst_kw: float
    best_kw: float
    kv: float | None = None


REFERENCES = {
    "14": Reference("civanlar-14", 514.029, 428.026, 468.330, 468.330),
    "33": Reference("case33bw.m", 202.677, 123.291, 140.706, 139.551),
    "70": Reference("case70da.m", 341.427, 297.937, 310.440, 301.645),
    "84": Reference("bus_83_11.pos", 531.994, 462.682, 471.727, 469.878),
    "119": Reference("case118zh.m", 1298.092, 819.363, 894.360, 869.730),
    "135": Reference("case136ma.m", 320.364, 271.846, 292.926, 280.193),
    "201": Reference("bus_201_3.pos", 548.895, 492.136, 541.443, 511.549),
    "533": Reference("case533mt_hi.m", 175.124, 140.842, 144.988, 143.890),
    "873": Reference("bus_873_7.pos", 1496.442, 457.684, 462.701, 457.032),
    "873-paper": Reference("bus_873_7.pos", 3450.430, 990.339, 1001.880, 989.397, kv=89.44),
    "10476": Reference("bus_10476_84.pos", 17373.886, 8740.310, 9183.833, 8896.868),
    "10476-paper": Reference("bus_10476_84.pos", 15531.081, 7829.766, 8226.264, 7969.605, kv=138),
}


@cache
def reference_network(name):
    file, kv = REFERENCES[name].file, REFERENCES[name].kv
    if "." not in file:
        return tieswitch.example(file)
    return tieswitch.read(matpower_case(file) if file.endswith(".m") else outside_case(file), kv=kv)
