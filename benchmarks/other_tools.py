"""Import pandapower's bundled nets with costs, and any PyPSA networks, and compare least cost with the tool's own.

    python benchmarks/other_tools.py [--pypsa FOLDER] [--only NAME ...]

FOLDER is searched for netCDF files; PyPSA's repository has five under examples/networks.
"""

import argparse
import inspect
import logging
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import sfe_opt
from sfe_opt.market.market import buses_of, floor_of

AGREES = 1e-6


def verdict(ours: float, theirs: float, source: str) -> tuple[str, str]:
    gap = abs(ours - theirs) / max(abs(theirs), 1)
    return f"{'agrees with' if gap <= AGREES else 'differs from'} {source}", f"{ours:.9g} against {theirs:.9g}"


def linear_programme(market: sfe_opt.Market) -> float:
    """The least cost by SciPy, with shedding and spill, of a market with fixed loads and linear costs."""
    index = {bus: number for number, bus in enumerate(buses_of(market))}
    lines, units, eye = market.lines, market.units, sparse.eye_array(len(index), format="csc")
    incidence = eye[:, [index[line.from_bus] for line in lines]] - eye[:, [index[line.to_bus] for line in lines]]
    reactances = sparse.diags_array([line.reactance for line in lines])
    supply = eye[:, [index[unit.bus] for unit in units]]
    matrix = sparse.block_array([[supply, eye, -eye, -incidence, None], [None, None, None, reactances, -incidence.T]])
    demand = np.bincount([index[load.bus] for load in market.loads], [load.shock for load in market.loads], len(index))
    columns = [(unit.marginal_cost[0], unit.min_output, unit.capacity) for unit in units]
    columns += [(market.price_cap, 0, np.inf)] * len(index) + [(-floor_of(market), 0, np.inf)] * len(index)
    columns += [(0, -(line.capacity or np.inf), line.capacity or np.inf) for line in lines]
    table = np.array(columns + [(0, -np.inf, np.inf)] * len(index))
    sides = [*demand, *(-line.phase_shift for line in lines)]
    return linprog(table[:, 0], A_eq=matrix, b_eq=sides, bounds=table[:, 1:], method="highs-ipm").fun


def pandapower_nets(only: list[str]):
    from pandapower.networks import power_system_test_cases as cases

    for name, make in inspect.getmembers(cases, inspect.isfunction):
        if name.startswith(("case", "GB", "iceland")) and (not only or name in only):
            net = make()
            if len(net.poly_cost) or len(net.pwl_cost):
                yield name, net


def compare_pandapower(net) -> tuple[str, str]:
    import pandapower

    market = sfe_opt.from_pandapower(net, spread=0)
    outcome = sfe_opt.clear(market)
    shed, spill = outcome.buses[["shed", "spill"]].sum()
    try:
        pandapower.rundcopp(net)
    except pandapower.OPFNotConverged:
        state = (
            f"sheds {shed:.4g} MW and spills {spill:.4g} MW, with limits {floor_of(market):g} and {market.price_cap:g}"
        )
        if any(len(unit.marginal_cost) > 1 for unit in market.units):
            return "clears, with no reference: rundcopp fails", state
        total = outcome.cost + market.price_cap * shed - floor_of(market) * spill
        kind, figures = verdict(total, linear_programme(market), "SciPy, where rundcopp fails")
        return kind, f"{figures}; {state}"
    constant = sum(row.cp0_eur for row in net.poly_cost.itertuples() if net[row.et].at[row.element, "in_service"])
    return verdict(outcome.cost + constant, net.res_cost, "rundcopp")


def compare_pypsa(network) -> tuple[str, str]:
    """Compare the mean cost of running generators and links, without the shadow prices of global constraints."""
    network.optimize(log_to_console=False, progress=False)
    network.model.solver_model = None  # PyPSA cannot copy a scenario while it holds the solver.
    market = sfe_opt.from_pypsa(network, spread=0)
    outcome = sfe_opt.clear(market)
    prices, output = market.fuel_prices or {}, outcome.units["output"]
    permits = sum(
        output[unit.name] * amount * prices[fuel] for unit in market.units for fuel, amount in unit.uses or ()
    )
    chances = network.scenario_weightings["weight"].to_dict() if network.has_scenarios else {None: 1.0}
    weights, theirs = network.snapshot_weightings["objective"], 0.0
    for scenario, chance in chances.items():
        part = network if scenario is None else network.get_scenario(scenario)
        for component, power in (("Generator", part.generators_t.p), ("Link", part.links_t.p0)):
            hourly = (power * part.get_switchable_as_dense(component, "marginal_cost")).sum(axis=1)
            theirs += chance * np.average(hourly, weights=weights)
    kind, figures = verdict(outcome.cost - permits + market.price_cap * outcome.totals["shed"], theirs, "PyPSA")
    return kind, figures


def pypsa_networks(folder: Path, only: list[str]):
    import pypsa

    pypsa.options.general.allow_network_requests = False
    for path in sorted(folder.rglob("*.nc")):
        if not only or path.stem in only:
            yield path.stem, pypsa.Network(path)


def count(title: str, grids, compare) -> None:
    kinds = Counter()
    for name, grid in grids:
        try:
            kind, figures = compare(grid)
        except Exception as error:
            kind, figures = "fails", f"{type(error).__name__}: {error}"
        kinds[kind] += 1
        print(f"{name}: {kind}; {figures}", flush=True)
    print(f"{title}, of {kinds.total()}:", *(f"  {number} {kind}" for kind, number in kinds.most_common()), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pypsa", type=Path, metavar="FOLDER", help="count these networks in place of pandapower's")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    if arguments.pypsa:
        count("PyPSA", pypsa_networks(arguments.pypsa, arguments.only), compare_pypsa)
    else:
        count("pandapower", pandapower_nets(arguments.only), compare_pandapower)
