"""Draw the README's picture from a solve of the synthetic market `four-zones`.

sfe-opt solve four-zones --out out && python docs/four_zones_picture.py out docs/four-zones.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import sfe_opt

COST, POWER = "#9aa5b1", "#c8452d"
PRICES = np.linspace(0, 120, 481)


def draw_zones(ax, result):
    price, at_cost = result.expected.prices, result.at_cost.prices
    ax.bar_label(ax.bar(price.index, at_cost, color=COST, label="At cost"), fmt="%.1f", label_type="center")
    added = ax.bar(price.index, price - at_cost, bottom=at_cost, color=POWER, label="Added by market power")
    ax.bar_label(added, [f"{rise:+.1f}" for rise in price - at_cost], padding=2, color=POWER, weight="bold")
    ax.set(title="Mean price by zone", ylabel="EUR/MWh", ylim=(0, PRICES[-1]))
    ax.legend(loc="upper left", frameon=False, reverse=True)


def offer_at_cost(market, unit):
    """The market's costs are straight lines, and its hours weigh the same."""
    fuel = sum(amount * np.mean(market.fuel_prices[name]) for name, amount in dict(unit.uses or {}).items())
    ends = [0, unit.capacity]
    return sfe_opt.Offer(fuel + np.polynomial.polynomial.polyval(ends, unit.marginal_cost), ends)


def draw_offers(ax, result):
    units = [unit for unit in result.market.units if unit.strategic]
    offered = sum(result.offers[unit.name].quantity_at(PRICES) for unit in units) / 1000
    at_cost = sum(offer_at_cost(result.market, unit).quantity_at(PRICES) for unit in units) / 1000
    ax.plot(offered, PRICES, color=POWER, linewidth=2, label="Equilibrium offers")
    ax.plot(at_cost, PRICES, color="#52606d", linewidth=2, label="Marginal cost")
    ax.fill_betweenx(PRICES, offered, at_cost, color=POWER, alpha=0.15, linewidth=0)
    ax.set(title="The large firms' supply", xlabel="GW", ylabel="EUR/MWh", xlim=0, ylim=(0, PRICES[-1]))
    ax.legend(loc="upper left", frameon=False)


def draw_firms(ax, result):
    lerner = 100 * result.firms["lerner"][list(result.certificate.regret)].sort_values()
    ax.bar_label(ax.barh(lerner.index, lerner, color=POWER, height=0.6), fmt="%.1f%%", padding=3)
    ax.set(title="Offer above cost, by firm", xlabel="Share of the price (Lerner index)", xticks=[])
    ax.margins(x=0.3)


def picture(result):
    if result.status != "equilibrium":
        sys.exit(result.message)
    figure = Figure(figsize=(10.5, 3.7), layout="constrained")
    axes = figure.subplots(1, 3, width_ratios=[1, 1.3, 0.9])
    for ax, draw in zip(axes, (draw_zones, draw_offers, draw_firms), strict=True):
        draw(ax, result)
        ax.spines[["top", "right"]].set_visible(False)
    rise = result.expected.totals["mean_price"] / result.at_cost.totals["mean_price"] - 1
    figure.suptitle(f"Market power adds {rise:.0%} to the price in four zones (synthetic data)", size=14, weight="bold")
    return figure


if __name__ == "__main__":
    folder, path = sys.argv[1:]
    picture(sfe_opt.load_result(folder)).savefig(path, dpi=130)
