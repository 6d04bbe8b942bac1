"""The yardstick for a real market: PyPSA's least-cost dispatch of the same hours."""

import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import sfe_opt
from sfe_opt.market.market import buses_of, sellers_of
from sfe_opt.market.unit import cost_of, profile_of


def network_of(market: sfe_opt.Market) -> pypsa.Network:
    """A snapshot for each row of scenarios, whose columns are buses. Forecast errors, slopes and outages are left out.

    Each step of a unit's cost is a generator, and each direction of a link is a link.
    """
    loads = pd.DataFrame(dict(market.scenarios.columns))
    network = pypsa.Network()
    network.set_snapshots(loads.index)
    network.add("Carrier", "AC")
    network.add("Bus", buses_of(market))
    network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
    steps, shares = _cost_steps(market, loads.index)
    network.add("Generator", steps.index, p_max_pu=shares, **steps)
    for number, line in enumerate(market.lines):
        limit = np.inf if line.capacity is None else line.capacity
        network.add("Line", f"line {number}", bus0=line.from_bus, bus1=line.to_bus, x=line.reactance, s_nom=limit)
    for number, link in enumerate(market.links):
        forward = np.inf if link.capacity is None else link.capacity
        reverse = forward if link.reverse_capacity is None else link.reverse_capacity
        for start, end, limit in ((link.from_bus, link.to_bus, forward), (link.to_bus, link.from_bus, reverse)):
            terms = {"p_nom": limit, "efficiency": 1 - link.loss, "marginal_cost": link.cost}
            network.add("Link", f"link {number} from {start}", bus0=start, bus1=end, **terms)
    return network


def _cost_steps(market: sfe_opt.Market, snapshots: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The generators, and the share of each that is available. A unit loses its dearest steps first."""
    profiles, steps, shares = dict(market.availability.columns if market.availability else ()), {}, {}
    for unit in sellers_of(market):
        if unit.min_output or any((unit.marginal_cost or ())[1:]):
            raise ValueError(f"{unit.name} has a minimum output or a rising cost, which this model lacks")
        share = unit.availability if (title := profile_of(unit)) is None else profiles.get(title, 1.0)
        available = np.broadcast_to(share, len(snapshots)) * unit.capacity
        curve = cost_of(unit).curve
        for start, end, cost in zip(curve.quantity, curve.quantity[1:], curve.price, strict=False):
            if end > start:
                name = f"{unit.name} from {start}"
                steps[name] = {"bus": unit.bus or buses_of(market)[0], "p_nom": end - start, "marginal_cost": cost}
                shares[name] = np.clip((available - start) / (end - start), 0, 1)
    return pd.DataFrame.from_dict(steps, "index"), pd.DataFrame(shares, snapshots)


def optimize_seconds(market: Path) -> float:
    """The wall time of `optimize` alone, with HiGHS at its defaults."""
    logging.disable(logging.WARNING)
    network = network_of(sfe_opt.load(market))
    start = time.perf_counter()
    _, condition = network.optimize(log_to_console=False, progress=False, include_objective_constant=False)
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with {condition}")
    return time.perf_counter() - start
