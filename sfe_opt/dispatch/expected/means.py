"""An island's figures averaged over its uncertainty, as arrays."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial

import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.dispatch import settlement
from sfe_opt.dispatch.clearing import Clearing, clear, pool_clearing
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.cost import Cost
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, along, points
from sfe_opt.market.shocks.distribution import Distribution, has_mean

PERCENTS = np.arange(101)
_CHUNK_VALUES = 2**20
_FULL = 1e-6  # Of the load: how near its limit a line counts as binding.
_ROUNDING = 1e-6  # Of the energy, or of the price range.
UNIT_KEYS = ("output", "revenue", "cost", "tax", "margin", "offer_margin")
_LINK_KEYS = ("link_flow", "link_binding", "link_rent", "link_lost", "link_cost")

_Figures = Iterator[tuple[str, Array]]  # Each figure's table with a row for each scenario, or else its weighted sum.


def island_means(island: Island, offers: Sequence[Offer]) -> dict[str, Array]:
    if island.is_pool:
        means = _pool_means(Curves(island, offers))
    else:
        means = _averaged(island, _sample(island), partial(_all_figures, island, offers))
    means |= {key: np.bincount(island.original, means[key]) for key in UNIT_KEYS if island.chances}
    _check(island, means)
    incomes = [island.strike_income[firm] - island.contracted[firm] @ means["price"] for firm in island.firms]
    means["contracts"] = np.array(incomes, dtype=float)
    for load, bus in zip(island.loads, island.load_bus, strict=True):
        if isinstance(load.shock, Distribution) and not has_mean(load.shock):
            means["shed"][bus] = np.inf
    return means


def _check(island: Island, means: dict[str, Array]) -> None:
    """Figures that break the market's own rules are never shown."""
    taken = means["served"].sum() + means["spill"].sum() + means["link_lost"].sum()
    scale = np.abs(means["output"]).sum() + np.abs(means["served"]).sum() + island.load_sizes.sum()
    if not abs(means["output"].sum() - taken) <= _ROUNDING * (scale or island.size):
        raise SolverError(f"energy does not balance: {means['output'].sum():.6g} is made, and {taken:.6g} is taken")
    prices, slack = np.append(means["price"], means["percentiles"]), _ROUNDING * (island.cap - island.floor)
    if not (island.floor - slack <= prices.min() and prices.max() <= island.cap + slack):
        raise SolverError(f"prices run from {prices.min():.6g} to {prices.max():.6g}, beyond the floor or the cap")


def _sample(island: Island) -> Scenarios:
    return sample(island, island.samples, Stream.REPORT)


def _pool_means(curves: Curves) -> dict[str, Array]:
    """At one price, quadrature gives every figure that does not depend on how the loads share the total."""
    island, shock = curves.island, total_shock(curves.island)
    totals, weights = shock.quadrature(curves.net)
    without_units = copy(curves)
    without_units.offers = ()

    def figures(chunk: Scenarios, with_flows: bool = False) -> _Figures:
        position = curves.position_of(chunk.shock.sum(axis=1))
        clearing = pool_clearing(curves if with_flows else without_units, chunk, position)
        yield from _load_figures(clearing)
        if with_flows:
            yield "line_flow", clearing.flow

    lengths = dict.fromkeys(("line_flow", "line_binding", "line_rent"), len(island.lines))
    lengths |= dict.fromkeys(_LINK_KEYS, 0) | {"rent": 1, "congested": 1}
    means = {key: np.zeros(length) for key, length in lengths.items()}
    means |= _averaged(island, shock.scenarios(totals, weights), figures)
    means |= _pool_unit_means(curves, curves.position_of(totals), weights)
    if not shock.atoms:
        percentiles = curves.price_at(curves.position_of(shock.quantile(PERCENTS / 100))[:, None]).T
        means["percentiles"] = np.repeat(percentiles, len(island.buses), axis=0)
    if len(island.loads) > 1 or island.lines:
        sampled = _averaged(island, _sample(island), partial(figures, with_flows=bool(island.lines)))
        means["surplus"] = sampled["surplus"]
        if island.lines:
            means["line_flow"] = sampled["line_flow"]
            usual = np.bincount(island.load_bus, island.load_sizes, len(island.buses)) + 1e-12 * island.size
            means |= {key: _with_total(sampled[key], means[key].sum(), usual) for key in ("served", "shed", "spill")}
    return means


def _with_total(sampled: Array, total: float, usual: Array) -> Array:
    """Sampled figures by bus, corrected to their exact total. If none was seen, they follow the usual load."""
    share = np.abs(sampled) if sampled.any() else usual
    return np.asarray(sampled + (total - sampled.sum()) * share / share.sum())


def _pool_unit_means(curves: Curves, position: Array, weight: Array) -> dict[str, Array]:
    """Where a unit's output is fixed, its figures are linear in price.

    So one node stands for all those below its offer and one for all those above, which keeps many units quick.
    """
    island, order = curves.island, np.argsort(position)
    position, weight = position[order], weight[order]
    price = curves.price_at(position[:, None])[:, 0]
    taxed = 0.0 if island.before_expansion else island.surplus_share  # With one price, expansion gains nothing.
    means = np.zeros((len(UNIT_KEYS), len(curves.offers)))
    for column, offer, cost in zip(means.T, curves.offers, island.output_costs, strict=True):
        first, last = curves.prices.searchsorted(offer.price[0]), curves.prices.searchsorted(offer.price[-1], "right")
        start, stop = position.searchsorted(first - 1), position.searchsorted(last or 1)
        below, above = weight[:start].sum(), weight[stop:].sum()
        low, high = weight[:start] @ price[:start] / (below or 1), weight[stop:] @ price[stop:] / (above or 1)
        paid = np.concatenate([[low], price[start:stop], [high]])
        (output,) = curves.read([offer], np.concatenate([[0], position[start:stop], [len(curves.prices) - 1]]))
        tax = taxed * settlement.observed_surplus(island, offer, paid, output) if taxed else np.zeros_like(output)
        weights = np.concatenate([[below], weight[start:stop], [above]])
        column[:] = _unit_sums(offer, cost, paid, output, weights @ tax, weights)
    return dict(zip(UNIT_KEYS, means, strict=True))


def _unit_sums(offer: Offer, cost: Cost, price: Array, output: Array, tax: float, weight: Array) -> Array:
    """One unit's figures, in the order of `UNIT_KEYS`."""
    sold, lowest, highest = weight * output, cost.curve.price[0], cost.curve.price[-1]
    margin = price - (cost.marginal(output) if lowest < highest else lowest)
    asked = 0.0 if offer == cost.curve else sold @ _offer_markup(offer, cost, output)
    return np.array([sold.sum(), sold @ price, weight @ cost(output), tax, sold @ margin, asked])


def _offer_markup(offer: Offer, cost: Cost, output: Array) -> Array:
    """The height of the offer above marginal cost, read just short of any step at each output."""
    prices, quantities = points(offer)
    last = np.maximum(output - _ROUNDING * (quantities[-1] - quantities[0]), quantities[0])
    asked, marginal = along(quantities, prices, last, "left"), cost.marginal(last)
    return np.where(np.abs(asked - marginal) > _ROUNDING * np.abs(marginal), asked - marginal, 0.0)


def _averaged(island: Island, scenarios: Scenarios, figures: Callable[[Scenarios], _Figures]) -> dict[str, Array]:
    means: dict[str, Array] = {}
    prices, done = np.empty((len(island.buses), len(scenarios))), 0
    for chunk in scenarios.chunks(max(256, _CHUNK_VALUES // (len(island.buses) + len(island.units)))):
        for key, values in figures(chunk):
            means[key] = means.get(key, 0) + (chunk.weight @ values if values.ndim > 1 else values)
            if key == "price":
                prices[:, done : done + len(chunk)], done = values.T, done + len(chunk)
    return means | {"percentiles": _percentiles(prices, scenarios.weight)}


def _percentiles(prices: Array, weight: Array) -> Array:
    """Of each row, which is sorted in place if all scenarios weigh the same."""
    if np.ptp(weight):
        return np.percentile(prices, PERCENTS, 1, weights=weight, method="inverted_cdf").T
    prices.sort(axis=1)
    return prices[:, np.maximum(-(-PERCENTS * len(weight) // 100) - 1, 0)]


def _all_figures(island: Island, offers: Sequence[Offer], scenarios: Scenarios) -> _Figures:
    clearing = clear(island, offers, scenarios)
    before = clear(island.before_expansion, offers, scenarios) if island.before_expansion else None
    yield from _load_figures(clearing)
    yield from _unit_figures(clearing, before)
    yield from _network_figures(clearing)


def _load_figures(clearing: Clearing) -> _Figures:
    yield "price", clearing.price
    yield "served", clearing.withdrawal + np.minimum(clearing.unserved, 0)
    yield "shed", np.maximum(clearing.unserved, 0)
    yield "spill", np.maximum(-clearing.unserved, 0)
    yield "at_cap", clearing.price >= clearing.island.cap
    yield "surplus", settlement.consumer_surplus(clearing)


def _unit_figures(clearing: Clearing, before: Clearing | None) -> _Figures:
    island, weight = clearing.island, clearing.scenarios.weight
    taxes = weight @ settlement.withheld(clearing, before) if island.surplus_share else np.zeros(len(island.units))
    price, outputs = np.ascontiguousarray(clearing.price.T), np.ascontiguousarray(clearing.output.T)
    units = zip(clearing.offers, island.output_costs, island.unit_bus, outputs, taxes, strict=True)
    sums = [_unit_sums(offer, cost, price[bus], output, tax, weight) for offer, cost, bus, output, tax in units]
    yield from zip(UNIT_KEYS, np.reshape(sums, (-1, len(UNIT_KEYS))).T, strict=True)


def _network_figures(clearing: Clearing) -> _Figures:
    island, scenarios = clearing.island, clearing.scenarios
    yield "rent", settlement.congestion_rent(clearing)[:, None]
    flow, sent = clearing.flow, clearing.sent
    near = _FULL * np.abs(clearing.withdrawal).sum(axis=1, keepdims=True)
    binding = (np.abs(flow) >= scenarios.limit(island) - near) & ~scenarios.failed(island)
    yield "line_flow", flow
    yield "line_binding", binding
    yield "line_rent", np.einsum("s,sl,sl->l", scenarios.weight, flow, clearing.shadow_price)
    full = ((sent >= island.link_capacity - near[..., None]) & (island.link_capacity > 0)).any(axis=2)
    yield "link_flow", sent[..., 0] - sent[..., 1]
    yield "link_binding", full
    yield "link_rent", settlement.link_rent(clearing)
    yield "link_lost", sent.sum(axis=2) * [link.loss for link in island.links]
    yield "link_cost", settlement.link_cost(clearing)
    yield "congested", binding.any(axis=1, keepdims=True) | full.any(axis=1, keepdims=True)
