"""A. Downward, A. Philpott and K. Ruddell (2014), "Supply function equilibrium with taxed benefits".

The closed forms are for equal strategic firms with a constant marginal cost, inelastic uniform demand and a
tax rate of at most 1/2. The paper has two firms; any number works here. The offers are not certified: pass
them to `sfe_opt.verify`.
"""

from typing import TYPE_CHECKING

import pandas as pd

from sfe_opt.api.verbs import clear
from sfe_opt.common import InputError
from sfe_opt.inputs import MarketLike, OffersLike, as_game, as_offers
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.papers import assumptions
from sfe_opt.papers.assumptions import GENERAL_SOLVER
from sfe_opt.papers.downward.offers import TaxedOligopoly
from sfe_opt.papers.downward.z_function import plot_z_contours
from sfe_opt.papers.holmberg.symmetric import shared_offer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["line_expansion_offers", "plot_z", "taxed_offers", "welfare_accounts"]

_HIGHEST_RATE = 0.5  # Above it Z rises with quantity, so the first-order condition is not a maximum.


def taxed_offers(market: MarketLike) -> dict[str, Offer]:
    """The offers at one price when `tax_rate` of the surplus above each offer is taxed: section 3.1."""
    island, model = _taxed_surplus(market)
    return shared_offer(island, *model.curve())


def line_expansion_offers(market: MarketLike) -> dict[str, Offer]:
    """The paper's curve when only the surplus gained from a larger line is taxed: section 4.2.

    One line, with `capacity` and `capacity_before`, joins the firms' bus to the load's. The curve takes the
    price on the smaller line as given, although a firm can move it, so the certificate finds a small gain.
    """
    island, model = _taxed_expansion(market)
    return shared_offer(island, *model.curve())


def welfare_accounts(market: MarketLike, offers: OffersLike) -> pd.Series:
    """Who gets what under any offers, in expectation: section 3.2. Any uniform-price market will do.

    `taxable_surplus` is what the tax rate applies to. `welfare` is the sum of `consumer_surplus`,
    `profit_after_tax`, `tax` and `congestion_rent`. Contract payments are left out.
    """
    market = as_game(market)
    if market.settlement != "uniform":
        raise InputError('pay-as-bid leaves no surplus to tax. Set settlement = "uniform".', "settlement")
    # With the offers fixed, the tax rate changes nothing but the tax.
    totals = clear(market.replace(tax_rate=1.0), as_offers(market, offers)).totals
    before_tax, tax = totals["producer_surplus"] + totals["tax"], market.tax_rate * totals["tax"]
    accounts = {
        "consumer_surplus": totals["consumer_surplus"],
        "profit_before_tax": before_tax,
        "taxable_surplus": totals["tax"],
        "tax": tax,
        "profit_after_tax": before_tax - tax,
        "congestion_rent": totals["congestion_rent"],
        "welfare": totals["welfare"],
    }
    return pd.Series(accounts, name="expected")


def plot_z(market: MarketLike, ax: "Axes | None" = None) -> "Figure":
    """Contours of one firm's Z function when its rivals follow the closed form that fits the market.

    Z is zero on the offer, and should be positive to its left and negative to its right.
    """
    market = as_game(market)
    expanded = any(line.capacity_before is not None for line in market.lines)
    _, model = _taxed_expansion(market) if expanded else _taxed_surplus(market)
    return plot_z_contours(model.z, Offer(*model.curve()), model.cost, ax)


def _taxed_surplus(market: MarketLike) -> tuple[Island, TaxedOligopoly]:
    method = "the closed form for a tax on observed surplus"
    island = assumptions.one_price_island(as_game(market), method)
    return island, _model(island, island.size, 0.0, method)


def _taxed_expansion(market: MarketLike) -> tuple[Island, TaxedOligopoly]:
    method = "the closed form for a taxed line expansion"
    island = assumptions.connected_island(as_game(market), method)
    line = island.lines[0] if len(island.lines) == 1 else None
    if line is None or not isinstance(line.capacity, float) or not line.capacity or line.capacity_before is None:
        problem = f"{method} needs exactly one line, with a fixed positive capacity and a capacity_before."
        raise InputError(f"{problem} Give those, {GENERAL_SOLVER}", "lines")
    if set(island.unit_bus) & set(island.load_bus):
        problem = f"{method} needs all units at one end of the line and the load at the other."
        raise InputError(f"{problem} Move them, {GENERAL_SOLVER}", "units")
    return island, _model(island, min(line.capacity, island.size), line.capacity_before, method)


def _model(island: Island, most: float, exempt: float, method: str) -> TaxedOligopoly:
    """The model in which the firms can sell `most` in total, of which `exempt` is free of tax."""
    market, firms = island.market, len(island.plants)
    assumptions.require_settlement(market, "uniform", method)
    assumptions.require_plain_oligopoly(island, method)
    assumptions.require_no_min_output(market, method)
    assumptions.require_equal_firms(island, method)
    cost = assumptions.common_constant_cost(island, method)
    if market.tax_rate > _HIGHEST_RATE:
        raise InputError(f"{method} holds for a rate of at most 1/2. Lower it, {GENERAL_SOLVER}", "tax_rate")
    shock = island.loads[0].shock
    limits = dict(shock.parameters) if isinstance(shock, Distribution) and shock.name == "uniform" else None
    if len(island.loads) > 1 or limits is None or limits["low"] > 0 or limits["high"] < most * (1 - 1e-9):
        problem = f"{method} needs one load, uniform on a range that covers 0 to {most:g}."
        raise InputError(f"{problem} Give such a load, {GENERAL_SOLVER}", "loads")
    return TaxedOligopoly(
        firms, cost, island.cap, market.tax_rate, limits["high"], most / firms, min(exempt, most) / firms
    )
