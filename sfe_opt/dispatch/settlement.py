"""Who pays and earns what in each scenario of a clearing."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.book import BLOCK_WIDTH
from sfe_opt.dispatch.clearing import Clearing
from sfe_opt.dispatch.curves import Curves
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, along, area_under, points, within


def observed_surplus(island: Island, offer: Offer, price: Array, output: Array) -> Array:
    """The area between the price and a unit's own offer, from zero output to its dispatch."""
    prices, quantities = points(within(offer, island.floor, island.cap))
    # Output that the unit must give counts as offered at the floor, and what it must take as bid at the cap.
    padded = Offer(
        np.concatenate([[island.floor] * 2, prices, [island.cap] * 2]),
        np.concatenate([[min(quantities[0], 0), quantities[0]], quantities, [quantities[-1], max(quantities[-1], 0)]]),
    )
    return price * output - (area_under(padded, output) - area_under(padded, np.zeros(1)))


class Stake:
    """A firm's units and contracts, and the buses whose prices they settle at.

    The units of the plant `apart` are left out, and its bus comes first. Tables have a row for each of `buses` or
    of `units`, and any further axes.
    """

    def __init__(self, island: Island, firm: str, apart: Plant | None = None) -> None:
        self.island, self.firm, self._contracted = island, firm, island.contracted[firm]
        left_out = set(apart.units if apart else ())
        self.units = [unit for unit in island.owned[firm] if unit not in left_out]
        sites = island.unit_bus[self.units].tolist()
        first = [apart.bus] if apart else []
        self.buses = list(dict.fromkeys([*first, *sites, *np.flatnonzero(self._contracted).tolist()])) or [0]
        self._sites = [self.buses.index(bus) for bus in sites]

    def read(self, curves: Curves, position: Array) -> tuple[Array, Array]:
        """Prices and outputs at positions on the curves of one price."""
        price = curves.price_at(position[..., None])[..., 0]
        output = curves.read([curves.offers[unit] for unit in self.units], position)
        return np.broadcast_to(price, (len(self.buses), *price.shape)), output

    def within(self, clearing: Clearing) -> tuple[Array, Array]:
        """Prices and outputs in each scenario of a clearing."""
        return clearing.price.T[self.buses], clearing.output.T[self.units]

    def contract_income(self, price: Array) -> Array:
        return self.island.strike_income[self.firm] - np.tensordot(self._contracted[self.buses], price, 1)

    def surplus(self, offers: Sequence[Offer], price: Array, output: Array) -> Array:
        total = np.zeros(price.shape[1:])
        for unit, site, quantity in zip(self.units, self._sites, output, strict=True):
            total += observed_surplus(self.island, offers[unit], price[site], quantity)
        return total

    def profit(self, offers: Sequence[Offer], price: Array, output: Array) -> Array:
        return np.asarray(self.operating_profit(offers, price, output) + self.contract_income(price))

    def operating_profit(self, offers: Sequence[Offer], price: Array, output: Array) -> Array:
        """Revenue, less cost and the share of all observed surplus that is given up."""
        island, total = self.island, np.zeros(price.shape[1:])
        for unit, site, quantity in zip(self.units, self._sites, output, strict=True):
            total += price[site] * quantity - island.output_costs[unit](quantity)
        return total - island.surplus_share * self.surplus(offers, price, output) if island.surplus_share else total


def withheld(clearing: Clearing, before: Clearing | None) -> Array:
    """What each unit gives up of its revenue at nodal prices, as tax or through pay-as-bid.

    `before` is the same scenarios on the network before its expansion, if only the gain over that is taxed.
    """
    island, surplus = clearing.island, np.zeros_like(clearing.output)
    for sign, part in ((1, clearing), (-1, before)):
        for unit, bus in enumerate(island.unit_bus if part and island.surplus_share else ()):
            assert part
            surplus[:, unit] += sign * observed_surplus(
                island, part.offers[unit], part.price[:, bus], part.output[:, unit]
            )
    return island.surplus_share * surplus


def firm_profit(clearing: Clearing, before: Clearing | None, firm: str) -> Array:
    stake = Stake(clearing.island, firm)
    exempt = stake.surplus(before.offers, *stake.within(before)) if before else 0.0
    return stake.profit(clearing.offers, *stake.within(clearing)) + clearing.island.surplus_share * exempt


def consumer_surplus(clearing: Clearing) -> Array:
    """Each load's area under its demand curve and above its price. No demand is valued above the cap."""
    island, shock, demand = clearing.island, clearing.scenarios.shock, clearing.demand
    price, (level, slope) = clearing.price[:, island.load_bus], island.linear_demand
    choke = np.divide(shock - level, slope, out=np.full(shock.shape, island.cap), where=slope > 0)
    choke = choke.clip(island.floor, island.cap)
    surplus = (choke - price) * (demand - slope * (choke - price) / 2)
    for load in np.flatnonzero(~island.is_linear):
        response, wanted = island.responses[load], demand[:, load]
        prices, responses = points(response)
        top, now = shock[:, load].clip(responses[0], responses[-1]), shock[:, load] - wanted
        top_price = np.where(shock[:, load] > top, island.cap, along(responses, prices, top, "left"))
        if responses[0] == responses[-1]:
            top_price = np.full_like(top, island.cap)
        valued = area_under(response, top) - area_under(response, now) + top_price * (shock[:, load] - top)
        surplus[:, load] = np.where(
            island.loads[load].stop_at_zero & (wanted <= 0), 0, valued - price[:, load] * wanted
        )
    return surplus


def link_cost(clearing: Clearing) -> Array:
    return np.asarray(clearing.sent.sum(axis=2) * [link.cost for link in clearing.island.links])


def link_rent(clearing: Clearing) -> Array:
    """What each link earns: the worth of what arrives, less that of what is sent and its own cost."""
    island = clearing.island
    arrives, price = np.array([1 - link.loss for link in island.links])[:, None], clearing.price[:, island.link_ends]
    rent = ((arrives * price[..., ::-1] - price) * clearing.sent).sum(axis=2) - link_cost(clearing)
    return _beyond_rounding(rent, (np.abs(price) * clearing.sent).sum(axis=2))


def congestion_rent(clearing: Clearing) -> Array:
    """What the operator keeps: the value of withdrawals less that of injections, and less what links cost."""
    rent = -(clearing.price * clearing.injection).sum(axis=1) - link_cost(clearing).sum(axis=1)
    return _beyond_rounding(rent, np.abs(clearing.price * clearing.withdrawal).sum(axis=1)) * (
        not clearing.island.is_pool
    )


def _beyond_rounding(balance: Array, turnover: Array) -> Array:
    return np.where(np.abs(balance) > 10 * BLOCK_WIDTH * turnover, balance, 0.0)
