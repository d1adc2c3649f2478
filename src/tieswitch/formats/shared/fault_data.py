"""The optional columns that only the study of faults uses. One that cannot be read is a warning, never an error."""

from collections.abc import Container

from tieswitch.network.columns import Table, any_given
from tieswitch.network.elements import Branches, Loads, Sources, Switches
from tieswitch.network.model import Network

FAULT_COLUMNS: dict[type[Table], tuple[str, ...]] = {
    Branches: ("length_km", "faults_per_km_year", "faults_per_year", "repair_hours", "emergency_loading_percent"),
    Sources: ("faults_per_year", "repair_hours"),
    Loads: ("customers", "priority"),
    Switches: ("remote",),
}
IGNORED = "the column is ignored"
PRIORITY_ZERO = "priority 0 is restored before 1; for a load that has no priority, leave it blank"


def fault_data_in(network: Network, but: Container[str] = ()) -> list[str]:
    """What a format with no place for it loses, in words. Lengths are too common to warn of."""
    branches, sources, loads = network.branches, network.sources, network.loads
    present = {
        "fault rates": any_given(branches.faults_per_km_year, branches.faults_per_year, sources.faults_per_year),
        "repair times": any_given(branches.repair_hours, sources.repair_hours),
        "emergency ratings": any_given(branches.emergency_loading_percent),
        "customer counts": any_given(loads.customers),
        "priorities": any_given(loads.priority),
        "marks of remote control": network.switches.remote.any(),
    }
    return [name for name, given in present.items() if given and name not in but]


def left_out(names: list[str]) -> list[str]:
    """A note on these, if there are any."""
    return [f"{', '.join(names)} are left out"] if names else []
