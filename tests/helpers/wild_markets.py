"""Random markets with every feature of the dispatch, and the conditions that make a dispatch optimal."""

import numpy as np
from markets import line, uniform, unit

from sfe_opt import Market, Offer
from sfe_opt.dispatch.network import ptdf
from sfe_opt.market.offer import area_under, up_to, within
from sfe_opt.market.partition import islands_of

ROWS = 6


def wild_market(seed, mw=1.0, money=1.0, most_buses=9):
    """A market and its offers, in units of `mw` and `money`. Round numbers make ties of price and of quantity."""
    rng = np.random.default_rng(seed)
    is_round, is_elastic = rng.random(2) < 0.5

    def drawn(low, high, scale):
        value = rng.uniform(low, high)
        return float((round(value, -1) if is_round else value) * scale)

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    buses = int(rng.integers(2, most_buses + 1))
    pairs = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    pairs += [tuple(map(int, rng.choice(buses, 2, replace=False))) for _ in range(rng.integers(buses + 2))]
    pairs += pairs[: rng.integers(3)]
    lines, links, link_share = [], [], rng.choice([0, 0.3, 0.3, 1])
    for start, end in (pair for pair in pairs if rng.random() > 0.05):
        keys = sometimes(0.8, capacity=drawn(0, 80, mw)) | sometimes(0.2, outage_probability=0.4)
        if rng.random() < link_share:
            keys |= sometimes(0.4, reverse_capacity=drawn(0, 40, mw) * rng.integers(2))
            keys |= sometimes(0.5, loss=rng.choice([0.02, 0.1, 0.5])) | sometimes(0.3, cost=drawn(0, 20, money))
            links.append({"from": start, "to": end} | keys)
        else:
            keys |= sometimes(0.1, capacity=uniform(10 * mw, 60 * mw))
            reactance = 1 if is_round else 10 ** rng.uniform(-2, 1)
            # A small shift cannot overload a line by itself, unless that line can carry next to nothing.
            lines.append(line(start, end, reactance=reactance, **keys))
    if lines and rng.random() < 0.3 and all(_least_rating(each) >= 5 * mw for each in lines):
        lines[0]["phase_shift"] = 4 * mw * lines[0]["reactance"]

    units, offers, shares = [], {}, {}
    for name in (f"G{index}" for index in range(rng.integers(2, 2 * buses + 2))):
        capacity = drawn(10, 150, mw)
        least = capacity * rng.choice([0, 0, 0, 0.5, -0.5])
        keys = sometimes(0.2, outage_probability=0.4) | sometimes(0.1, availability=0.25)
        if "availability" not in keys and rng.random() < 0.3:
            shares[name] = rng.choice([0, 0.25, 0.6, 1], ROWS)
        units.append(unit(name, capacity, 0, bus=int(rng.integers(buses)), min_output=least, **keys))
        price = np.sort([drawn(-60, 120, money) for _ in range(3)])
        quantity = least + (capacity - least) * np.array([0, 0.25, 0.5, 1])
        is_stepped = rng.random() < 0.6
        offers[name] = (
            Offer(price.repeat(2), quantity.repeat(2)[1:-1]) if is_stepped else Offer(price, quantity[[0, 1, 3]])
        )
    loads = []
    for bus in range(buses):
        keys = sometimes(0.7 * is_elastic, slope=rng.uniform(0.05, 1) * mw / money)
        keys |= sometimes(0.2, stop_at_zero=True)
        keys |= sometimes(0.1, curve=[[20 * money, 30 * mw], [20 * money, 20 * mw], [70 * money, 0]])
        if bus == 0 or rng.random() < 0.8:
            loads.append({"name": f"L{bus}", "bus": bus} | keys)
    market = Market(
        price_cap=100 * money,
        price_floor=-50 * money,
        buses=[{"name": bus} for bus in range(buses)],
        units=units,
        loads=loads,
        lines=lines,
        links=links,
        scenarios={load["name"]: [drawn(-40, 110, mw) for _ in range(ROWS)] for load in loads},
        availability=shares or None,
    )
    return market, offers


def _least_rating(entry):
    capacity = entry["capacity"]
    return np.inf if capacity is None else capacity["low"] if isinstance(capacity, dict) else capacity


def with_ptdf_rows(market):
    """The market with the lines of its one AC area as rows of factors, which cannot fail or shift phase."""
    (island,) = islands_of(market)
    rows = zip(ptdf(island).factors, island.lines, strict=True)
    return market.replace(
        lines=[{"ptdf": dict(zip(island.buses, row, strict=True)), "capacity": each.capacity} for row, each in rows]
    )


def offers_in(clearing, row):
    """Each offer as the operator sees it in one scenario."""
    island = clearing.island
    offers = [within(offer, island.floor, island.cap) for offer in clearing.offers]
    for index, most in zip(island.varying, clearing.scenarios.available[row], strict=False):
        offers[index] = Offer([0], [0]) if np.isnan(most) else up_to(offers[index], most)
    return offers


def breaches(clearing, row, mw=1.0, money=1.0):
    """How far one scenario is from each of the conditions that together are sufficient for an optimum."""
    island, scenario = clearing.island, clearing.scenarios[row : row + 1]
    price, sent, unserved = clearing.price[row], clearing.sent[row], clearing.unserved[row]
    tick, trace, found = 1e-5 * money, 1e-5 * mw, {}

    def note(name, excess, scale):
        found[name] = max(found.get(name, 0), np.max(excess, initial=0) / scale)

    note("price range", [price - island.cap, island.floor - price], money)
    note("shed below the cap", unserved[price < island.cap - tick], mw)
    note("spill above the floor", -unserved[price > island.floor + tick], mw)
    for offer, here, output in zip(offers_in(clearing, row), price[island.unit_bus], clearing.output[row], strict=True):
        note("off its offer", [offer.quantity_at(here - tick) - output, output - offer.quantity_at(here + tick)], mw)
    for index, (load, response) in enumerate(zip(island.loads, island.responses, strict=True)):
        ends = scenario.shock[0, index] - response.quantity_at(price[island.load_bus[index]] + np.array([tick, -tick]))
        low, high = np.maximum(ends, 0) if load.stop_at_zero else ends
        note("off its demand curve", [low - clearing.demand[row, index], clearing.demand[row, index] - high], mw)

    injection, most = clearing.injection[row].copy(), island.link_capacity.copy()
    most[island.fallible_links[np.isnan(scenario.available[0, len(island.varying) :])]] = 0
    for link, amounts, limits in zip(island.links, sent, most, strict=True):
        ends = [island.bus_index[link.from_bus], island.bus_index[link.to_bus]]
        injection[ends] += (1 - link.loss) * amounts[::-1] - amounts
        margin = (1 - link.loss) * price[ends[::-1]] - price[ends] - link.cost
        note("link range", [-amounts, amounts - limits], mw)
        note("link idle at a gain", margin[amounts < limits - trace], money)
        note("link used at a loss", -margin[amounts > trace], money)
    note("balance", np.abs(np.bincount(island.area, injection)), mw)

    network = ptdf(island, tuple(np.flatnonzero(scenario.failed(island)[0]).tolist()))
    flow, shadow = network.factors @ injection + network.loop_flow, clearing.shadow_price[row]
    limit = np.where(network.blocked, 0, scenario.limit(island)[0])
    note("flow", np.abs(flow - clearing.flow[row]), mw)
    note("overload", np.abs(flow) - limit, mw)
    note("price of a slack line", np.abs(shadow)[np.sign(shadow) * flow < limit - trace], money)
    at_slack = price + shadow @ network.factors
    note("nodal prices", [np.ptp(at_slack[island.area == area]) for area in np.unique(island.area)], money)
    return found


def offered_cost(clearing, row):
    """The Pyomo model's objective at the kernel's dispatch."""
    island, unserved = clearing.island, clearing.unserved[row]
    cost = island.cap * unserved.clip(min=0).sum() + island.floor * unserved.clip(max=0).sum()
    cost += clearing.sent[row].sum(axis=1) @ [link.cost for link in island.links]
    curves, forgone = (
        [*offers_in(clearing, row), *island.responses],
        clearing.scenarios.shock[row] - clearing.demand[row],
    )
    amounts = np.append(clearing.output[row], forgone)
    return cost + sum(area_under(c, np.maximum(q, c.quantity[0])) for c, q in zip(curves, amounts, strict=True))
