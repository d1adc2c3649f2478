"""Our model of a net, and our nets of a model, against pandapower's own flow."""

import dataclasses
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import tieswitch
from tests.networks import examples
from tieswitch.network.elements import Branches, Buses, End, Generators, Kind, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network

OPTIONS = [
    {},
    {"trafo_model": "pi", "switch_rx_ratio": 0.5},
    {"trafo3w_losses": "star"},
    {"trafo3w_losses": "mv", "voltage_depend_loads": False},
    {"neglect_open_switch_branches": True, "consider_line_temperature": True},
    {"calculate_voltage_angles": False},
]


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tieswitch.TieswitchWarning)
        return function(*arguments)


def runpp(net):
    """Solve, and return the losses in kW of everything but the grid's own impedances."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, tolerance_mva=1e-7, max_iteration=30)
    own = ~net.impedance.get("tieswitch_source_impedance", pd.Series(False, net.impedance.index))
    losses = [net.res_line.pl_mw, net.res_trafo.pl_mw, net.res_trafo3w.pl_mw, net.res_impedance.pl_mw[own]]
    return 1e3 * sum(each.sum() for each in [*losses, net.res_switch.p_from_mw + net.res_switch.p_to_mw])


def assert_same_voltages(state, rows, v_pu, angle_deg):
    ours = (state.v_pu * np.exp(1j * np.radians(state.angle_deg)))[rows]
    np.testing.assert_allclose(ours, np.asarray(v_pu * np.exp(1j * np.radians(angle_deg))), rtol=0, atol=1e-6)


def random_net(seed):
    """A meshed net with gaps in its indices, and every element that we model."""
    rng = np.random.default_rng(seed)
    uniform, pick = rng.uniform, lambda *options: options[rng.integers(len(options))]
    net = pp.create_empty_network(f_hz=pick(50.0, 60.0), sn_mva=pick(1, 10), add_stdtypes=False)
    hv, *mv, tertiary, lv, dead = pp.create_buses(
        net, 14, [110, *[20] * 10, 10, 0.4, 20], index=rng.permutation(90)[:14], in_service=[True] * 13 + [False]
    )
    if seed % 3:
        pp.create_ext_grid(net, hv, vm_pu=1.02, va_degree=uniform(-5, 5))
    else:
        pp.create_gen(net, hv, 0, vm_pu=1.01, slack=True)

    def tap(prefix, *sides, ideal=True):
        kind = pick("Ratio", "Symmetrical", "Ideal" if ideal else "Ratio", None)
        steps = pick((1.5, np.nan), (np.nan, 0.3)) if kind == "Ideal" else (1.2, pick(0, 20, np.nan))
        values = (pick(*sides), kind, 1, int(rng.integers(-2, 4)), *steps)
        names = ("side", "changer_type", "neutral", "pos", "step_percent", "step_degree")
        return {f"{prefix}_{name}": value for name, value in zip(names, values, strict=True)}

    shares = {"leakage_resistance_ratio_hv": uniform(0.2, 0.8), "leakage_reactance_ratio_hv": uniform(0.2, 0.8)}
    rest = {"parallel": pick(1, 2), "df": 0.9, "index": 7} | tap("tap", "hv", "lv") | tap("tap2", "hv", "lv")
    pp.create_transformer_from_parameters(net, hv, mv[0], 25, 112, 20.5, 0.4, 12, 20, 0.3, 150, **rest)
    pp.create_transformer_from_parameters(net, mv[4], lv, 0.63, 20, 0.41, 1, 6, 1.2, 0.1, 150, **tap("tap", "hv", "lv"))
    pp.create_transformer_from_parameters(net, mv[5], dead, 1, 20, 20, 1, 6, 2, 0.5)
    for column, share in shares.items():
        net.trafo[column] = share
    pp.create_transformer3w_from_parameters(
        *(net, hv, mv[1], tertiary, 110, 21, 10.5, 40, 25, 15, 10, 11, 19, 0.3, 0.31, 0.6, 30, 0.4, 150, 30),
        tap_at_star_point=pick(True, False),
        **tap("tap", "hv", "mv", "lv", ideal=False),
    )
    if seed % 4 == 1:
        table = {"id_characteristic": 3, "step": range(-2, 4), "voltage_ratio": uniform(0.98, 1.02, 6)}
        table |= {"angle_deg": uniform(-1, 1, 6), "vk_percent": uniform(11, 13, 6), "vkr_percent": 0.5}
        table |= {
            f"vk{r}_{side}_percent": uniform(9, 11, 6) / (30 if r else 1)
            for r in ("", "r")
            for side in ("hv", "mv", "lv")
        }
        net["trafo_characteristic_table"] = pd.DataFrame(table)
        for name, index in (("trafo", 7), ("trafo3w", 0)):
            net[name].loc[index, ["tap_dependency_table", "id_characteristic_table"]] = True, 3

    pairs = [(mv[rng.integers(k)], mv[k]) for k in range(2, 9)]
    pairs += [tuple(rng.choice(mv[:9], 2, replace=False)) for _ in range(4)] + [pick((mv[3], dead), (dead, mv[3]))]
    count = len(pairs)
    lines = pp.create_lines_from_parameters(
        *(net, *zip(*pairs, strict=True), uniform(0.5, 3, count), uniform(0.1, 0.5, count), 0.2, 250, 0.3),
        g_us_per_km=uniform(0, 2, count),
        parallel=rng.integers(1, 3, count),
        df=0.8,
        index=rng.permutation(40)[:count],
        in_service=np.arange(count) != 10,
    )
    net.line["temperature_degree_celsius"] = uniform(20, 80, count)
    for row in (2, 7, 7, 8, 9, 10, 11):
        pp.create_switch(net, pick(*pairs[row]), lines[row], "l", closed=row == 2 or pick(True, False))
    pp.create_switch(net, mv[8], mv[9], "b", z_ohm=pick(0, 0, 0.05), index=50)
    pp.create_switch(net, mv[2], mv[9], "b", closed=False)
    pp.create_switch(net, mv[2], dead, "b")
    pp.create_switch(net, lv, 8, "t", closed=pick(True, True, False))
    pp.create_switch(net, dead, 9, "t", closed=pick(True, False))
    pp.create_switch(net, tertiary, 0, "t3", closed=pick(True, True, False))
    pp.create_impedance(net, mv[6], mv[7], 0.1, 0.2, 10, gf_pu=1e-4, bf_pu=2e-3, gt_pu=0, bt_pu=1e-3)

    at = [*mv[2:], mv[3], mv[3], tertiary, dead]
    pp.create_loads(net, at, uniform(0, 1, 12), uniform(0, 0.3, 12), scaling=0.9, in_service=np.arange(12) != 1)
    for column in ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"):
        net.load[column] = uniform(0, 50, 12) * (seed % 2)
    pp.create_load(net, lv, 0.2, 0.05)
    pp.create_sgens(net, [mv[3], mv[9]], uniform(0, 2, 2), 0.1, scaling=0.7)
    pp.create_storage(net, mv[5], uniform(-1, 1), 1, q_mvar=0.1, scaling=0.5)
    pp.create_gen(net, mv[7], 0.5, vm_pu=1.01, scaling=0.8, in_service=pick(True, False))
    pp.create_motor(net, mv[6], 0.2, 0.85, efficiency_percent=92, loading_percent=80, scaling=0.9)
    pp.create_shunt(net, mv[4], -0.2, 0.001, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, mv[2], 0.1, 0.05, 0.02, -0.03)
    pp.create_xward(net, mv[5], 0.1, 0.05, 0.02, 0.03, 1, 20, 1.0, in_service=pick(True, False))
    pp.create_asymmetric_load(net, mv[6], 0.01, 0.02, 0.03, 0.01, scaling=0.5)
    if seed % 4 == 3:
        table = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.1, -0.3], "p_mw": 0.002}
        net["shunt_characteristic_table"] = pd.DataFrame(table)
        net.shunt.loc[0, ["step_dependency_table", "id_characteristic_table"]] = True, 0
    net.user_pf_options = dict(OPTIONS[seed // 2 % len(OPTIONS)])
    return net


def random_network(seed):
    """A meshed network with every feature of the model, also in shapes that no element of other tools has."""
    rng = np.random.default_rng(seed)
    uniform, buses, count = rng.uniform, 12, 15

    def some(share, values, size=count):
        return np.where(rng.random(size) < share, values, 0)

    ends = np.array([(rng.integers(k), k) for k in range(1, buses)] + [rng.permutation(buses)[:2] for _ in range(4)])
    kv = rng.choice([20, 20, 20, 20, 10], buses)
    kind = np.where(kv[ends[:, 0]] == kv[ends[:, 1]], rng.choice([0, 0, 0, 1, 2], count), Kind.TRANSFORMER)
    is_trafo, has_impedance = kind == Kind.TRANSFORMER, (kind != Kind.COUPLER) | (np.arange(count) >= buses - 1)
    g_us, b_us = some(0.5, uniform(0, 20, count)), some(0.7, uniform(-100, 100, count))
    switched = np.append(rng.integers(0, count, 10), np.arange(buses - 1, count))

    def powers(table, size, **more):
        names = [f"{power}_{kind}_fraction" for power in "pq" for kind in ("impedance", "current")]
        shares = {name: some(0.4, uniform(0, 0.5, size), size) for name in names}
        at = rng.integers(1, buses, size)
        return table(
            id=range(size), bus=at, p_kw=uniform(0, 600, size), q_kvar=uniform(-50, 200, size), **shares, **more
        )

    return Network(
        frequency_hz=60,
        buses=Buses(id=np.arange(buses) + 1, kv=kv),
        sources=Sources(id=["1"], bus=0, v_pu=1.02, angle_deg=10),
        branches=Branches(
            id=np.arange(count) + 1,
            from_bus=ends[:, 0],
            to_bus=ends[:, 1],
            kind=kind,
            r_ohm=uniform(0.1, 1, count) * has_impedance,
            x_ohm=uniform(0.1, 1, count) * has_impedance,
            g_from_us=g_us * has_impedance,
            g_to_us=(g_us + some(0.2, 3)) * has_impedance,
            b_from_us=b_us * has_impedance,
            b_to_us=(b_us - some(0.2, 10)) * has_impedance,
            ratio=1 + is_trafo * some(0.7, uniform(-0.02, 0.02, count)),
            shift_deg=is_trafo * some(0.5, uniform(-1, 1, count)),
        ),
        switches=Switches(
            id=np.arange(len(switched)) + 1,
            branch=switched,
            end=rng.choice([End.FROM, End.TO, End.BOTH], len(switched)),
            closed=(switched < buses - 1) | (rng.random(len(switched)) < 0.5),
        ),
        loads=powers(Loads, 12),
        generators=powers(Generators, 4),
        shunts=Shunts(id=["1"], bus=5, p_kw=2, q_kvar=-100),
    )


def assert_agrees_with_runpp(net):
    network = tieswitch.from_pandapower(net)
    state, losses_kw = tieswitch.power_flow(network), runpp(net)
    assert state.losses_kw == pytest.approx(losses_kw, rel=1e-6)
    real = ~network.buses.auxiliary
    result = net.res_bus.loc[network.buses.id[real].astype(int)]
    assert_same_voltages(state, real, result.vm_pu, result.va_degree)
    ours = {}
    for id, percent in zip(network.branches.id, np.nan_to_num(state.loading_percent), strict=True):
        name, index, *_ = id.split(":")
        ours[name, int(index)] = max(percent, ours.get((name, int(index)), 0))
    for name in ("line", "trafo", "trafo3w"):
        for index, percent in net[f"res_{name}"].loading_percent.dropna().items():
            assert ours.get((name, index), 0) == pytest.approx(percent, abs=1e-4), (name, index)


@pytest.mark.parametrize("seed", range(examples(12)))
def test_a_net_is_modelled_as_runpp_solves_it(seed):
    assert_agrees_with_runpp(random_net(seed))


@pytest.mark.parametrize("seed", range(examples(8)))
def test_a_new_net_reproduces_the_model(seed, tmp_path):
    network = random_network(seed)
    state, net = tieswitch.power_flow(network), quietly(tieswitch.to_pandapower, network)
    assert runpp(net) == pytest.approx(state.losses_kw, rel=1e-6)
    result = net.res_bus[: len(network.buses)]
    assert_same_voltages(state, slice(None), result.vm_pu, result.va_degree)
    quietly(tieswitch.write, network, tmp_path / "new.json")
    assert tieswitch.power_flow(tieswitch.read(tmp_path / "new.json")).losses_kw == pytest.approx(state.losses_kw)


@pytest.mark.parametrize("seed", [1, 4, 14])
def test_pandapower_loads_a_new_file_and_finds_the_same_flow(seed, tmp_path):
    network = dataclasses.replace(tieswitch.from_pandapower(random_net(seed)))  # forgets its origin
    quietly(tieswitch.write, network, tmp_path / "new.json")
    state, net = tieswitch.power_flow(network), pp.from_json(tmp_path / "new.json")
    assert runpp(net) == pytest.approx(state.losses_kw, rel=1e-6)
    loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent])
    assert loading.max() == pytest.approx(state.max_loading_percent)


def test_ties_that_a_stray_switch_takes_out_are_named():
    net = quietly(tieswitch.to_pandapower, tieswitch.example("civanlar-14"))
    assert tieswitch.from_pandapower(net).notes == ()
    pp.create_switch(net, net.bus.index[0], pp.create_bus(net, net.bus.vn_kv.iloc[0]), "b")
    assert ["stays out since the net has switches" in note for note in tieswitch.from_pandapower(net).notes] == [True]
