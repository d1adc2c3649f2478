"""A year of quarter-hours on SimBench grids, against the state that is best for a single step."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import tieswitch
from benchmarks.common import NO_LIMITS, command_seconds, in_new_process, peak_mb, table, timed


def _energy_mwh(network: tieswitch.Network, profiles: tieswitch.Profiles, state: tieswitch.State) -> float:
    result = tieswitch.optimize(network.with_open(state.open), profiles=profiles, limits=NO_LIMITS, time_limit=0)
    return result.before.energy_loss_mwh


def _row(code: str, path: str) -> list[object]:
    network = tieswitch.read(path)
    profiles = tieswitch.read_profiles("embedded", network)
    result = tieswitch.optimize(network, profiles=profiles)
    _, ordering_s = timed(lambda: result.actions)
    memory_mb = peak_mb()
    terms = profiles._terms
    consumed_kw = np.bincount(terms.column, terms.kva.sum(axis=1).real.clip(0), profiles._series.shape[1])
    peak = [(profiles._series @ consumed_kw).argmax()]
    at_peak = replace(profiles, time=profiles.time[peak], hours=profiles.hours[peak], _series=profiles._series[peak])
    others = (tieswitch.optimize(network, profiles=at_peak).after, tieswitch.optimize(network).after)
    best_mwh = result.after.energy_loss_mwh
    others_mwh = [_energy_mwh(network, profiles, state) for state in others]
    return [
        code,
        f"{result.before.energy_loss_mwh:.2f}",
        f"{best_mwh:.2f}",
        *(f"{mwh:.2f} ({mwh / best_mwh - 1:+.2%})" for mwh in others_mwh),
        f"{result.seconds['solve']:.1f}",
        f"{ordering_s:.1f}",
        f"{command_seconds('optimize', path, '--profiles', 'embedded'):.1f}",
        f"{memory_mb:.0f}",
    ]


def run() -> None:
    import pandapower
    import simbench

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "net.json")
        for code in ("1-MV-rural--0-sw", "1-MV-semiurb--2-sw"):
            pandapower.to_json(simbench.get_simbench_net(code), path)
            rows.append(in_new_process(_row, code, path))
    header = ["Grid", "Before (MWh)", "Best for the year", "Best at peak load", "Best for the file's loads"]
    table("35,136 steps", [*header, "Solve and verify (s)", "Order (s)", "Whole command (s)", "Peak MB"], rows)
