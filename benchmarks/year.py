"""A year of quarter-hours: against the state that is best for a single step, and against power-grid-model's speed."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import tieswitch
from benchmarks.common import NO_LIMITS, command_seconds, in_new_process, networks, peak_mb, table, timed

STEPS, ROUNDS = 16_384, 5


def _energy_mwh(network: tieswitch.Network, profiles: tieswitch.Profiles, state: tieswitch.State) -> float:
    result = tieswitch.optimize(network.with_open(state.open), profiles=profiles, limits=NO_LIMITS, time_limit=0)
    return result.before.energy_loss_mwh


def _row(code: str, path: str) -> list[object]:
    network = tieswitch.read(path)
    profiles = tieswitch.read_profiles("embedded", network)
    tieswitch.optimize(network, profiles=profiles, time_limit=0)  # loads the compiled code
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


def _batch_flow(network: tieswitch.Network, scale: np.ndarray) -> Callable[[], dict]:
    """power-grid-model's flow of the present state, with each load times its column of `scale`, on one thread."""
    import power_grid_model as pgm

    buses, branches, loads, data, first_id = network.buses, network.branches, network.loads, {}, 0
    closed = np.ones(len(branches), dtype=np.int8)
    closed[network.switches.branch] = network.switches.closed
    lines = {"from_node": branches.from_bus, "to_node": branches.to_bus, "from_status": closed, "to_status": closed}
    for kind, count, columns in (
        ("node", len(buses), {"u_rated": 1000 * buses.kv}),
        ("line", len(branches), {**lines, "r1": branches.r_ohm, "x1": branches.x_ohm, "c1": 0, "tan1": 0}),
        ("source", len(network.sources), {"node": network.sources.bus, "status": 1, "u_ref": 1, "sk": 1e20}),
        ("sym_load", len(loads), {"node": loads.bus, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0}),
    ):
        data[kind] = pgm.initialize_array("input", kind, count)
        for name, values in {"id": first_id + np.arange(count), **columns}.items():
            data[kind][name] = values
        first_id += count
    update = {"sym_load": {"p_specified": 1000 * loads.p_kw * scale, "q_specified": 1000 * loads.q_kvar * scale}}
    wanted = {"node": ["u_pu"], "line": ["p_from", "p_to"]}
    model = pgm.PowerGridModel(data)
    return lambda: model.calculate_power_flow(
        calculation_method="iterative_current", update_data=update, output_component_types=wanted
    )


def _against_power_grid_model() -> Iterator[list[object]]:
    for _, network in networks("873"):
        loads, day = network.loads, np.arange(STEPS)[:, None] / 96
        random = np.random.default_rng(0)
        common = 0.6 + 0.25 * np.sin(2 * np.pi * day) + random.normal(0, 0.03, day.shape)
        own = common * random.uniform(0.7, 1.3, (STEPS, len(loads)))
        for label, scale, columns in (
            ("One curve for all", common, {"load_scale": common[:, 0]}),
            ("A curve for each", own, {"load_p_kw": loads.p_kw * own, "load_q_kvar": loads.q_kvar * own}),
        ):
            profiles, flow = tieswitch.read_profiles({"hours": 0.25, **columns}, network), _batch_flow(network, scale)
            cpu_s = np.empty((ROUNDS + 1, 2))  # the first round warms up
            for row in cpu_s:
                started = time.process_time()
                lines = flow()["line"]
                row[0] = time.process_time() - started
                result = tieswitch.optimize(network, profiles=profiles, limits=NO_LIMITS)
                row[1] = time.process_time() - started - row[0]
            theirs_kw = (lines["p_from"] + lines["p_to"]).sum(axis=1).mean() / 1000
            theirs_s, ours_s = np.median(cpu_s[1:], axis=0)
            losses = f"{theirs_kw:.3f}", f"{result.before.losses_kw:.3f}"
            yield [label, *losses, f"{theirs_s:.2f}", f"{ours_s:.2f}", f"{ours_s / theirs_s:.2f}"]


def run() -> None:
    import pandapower
    import simbench

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "net.json")
        for code in ("1-MV-rural--0-sw", "1-MV-semiurb--2-sw", "1-MVLV-rural-all-0-sw"):
            pandapower.to_json(simbench.get_simbench_net(code), path)
            rows.append(in_new_process(_row, code, path))
    header = ["Grid", "Before (MWh)", "Best for the year", "Best at peak load", "Best for the file's loads"]
    table("35,136 steps", [*header, "Solve and verify (s)", "Order (s)", "Whole command (s)", "Peak MB"], rows)
    header = ["Loads", "Its mean losses (kW)", "Ours", "Its flow of one state (CPU s)", "`optimize` (CPU s)", "Ratio"]
    table(f"{STEPS:,} steps on 873 nodes, against power-grid-model", header, _against_power_grid_model())
