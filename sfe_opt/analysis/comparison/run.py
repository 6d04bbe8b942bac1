"""A result beside the competitive and Cournot outcomes of its market."""

import numpy as np
import pandas as pd

from sfe_opt.analysis.comparison.cournot import Cournot
from sfe_opt.certificate.certificate import Audit, Finding
from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.cost import MeritOrder
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.papers.assumptions import one_price_island
from sfe_opt.results.result import Result

_MONEY = ("cost", "producer_surplus", "consumer_surplus", "tax", "welfare")
_SEPARATE_GAMES = 2048  # Where loads stop at zero, each scenario has a demand curve of its own to search.


def compare(result: Result) -> pd.DataFrame:
    """Expected figures under the result's offers, offers at cost, and Cournot competition, one row each.

    The market must have one price. Cournot firms choose quantities after seeing the shock; they make no offers,
    so they are paid the market price and owe no tax. `excess_cost` is the cost above the cheapest way to make
    the same output, and `production_inefficiency` is that as a share of the cheapest cost. `hhi` is from firms'
    shares of expected output, in percent. `regret` is the worst firm's gain from deviating, over its profit:
    the Cournot row is an equilibrium only where that is near zero.
    """
    if not isinstance(result, Result):
        problem = f"a {type(result).__name__} is not a result. Give what sfe_opt.solve or sfe_opt.verify returns."
        raise InputError(problem, "result")
    island = one_price_island(result.market, "the comparison with Cournot", "compare `expected` with `at_cost`")
    if result.expected is None or result.at_cost is None or result.certificate is None:
        raise InputError("it failed, so it has no offers to compare. Solve the market first.", "result")
    offered = _offered(island, island.offered(result.offers), result.expected)
    rows = {
        "supply functions": offered | {"regret": result.certificate.worst_regret},
        "competitive": _offered(island, island.at_cost(), result.at_cost),
        "Cournot": _cournot(island),
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("competition")


def _scenarios(island: Island, bends: Array) -> Scenarios:
    if island.is_pool and len(island.loads) == 1:
        shock = total_shock(island)
        return shock.scenarios(*shock.quadrature(bends))
    samples = island.samples
    return sample(island, samples if island.is_pool else min(samples, _SEPARATE_GAMES), Stream.REPORT)


def _offered(island: Island, offers: list[Offer], outcome: Outcome) -> dict[str, float]:
    scenarios = _scenarios(island, Curves(island, offers).net)
    figures = {"price": outcome.totals["mean_price"], "output": outcome.units["output"].sum()}
    figures |= {key: outcome.totals[key] for key in _MONEY}
    return figures | _structure(island, scenarios.weight, clear(island, offers, scenarios).output)


def _cournot(island: Island) -> dict[str, float]:
    game = Cournot(island)
    scenarios = _scenarios(island, game.bends())
    play, weight = game.play(scenarios), scenarios.weight
    costs = _unit_costs(island, weight, play.output)
    profits = pd.Series((weight * play.price) @ play.output - costs, [unit.firm for unit in island.units])
    findings = {plant.firm: Finding(gain) for plant, gain in zip(island.plants, weight @ play.gain, strict=True)}
    audit = Audit(findings, profits.groupby(level=0).sum().to_dict(), island.size * (island.cap - island.floor))
    surplus = weight @ play.consumer_surplus
    money = (costs.sum(), profits.sum(), surplus, 0.0, surplus + profits.sum())
    figures = {"price": weight @ play.price, "output": weight @ play.output.sum(axis=1)}
    figures |= dict(zip(_MONEY, money, strict=True))
    return figures | _structure(island, weight, play.output) | {"regret": audit.worst}


def _unit_costs(island: Island, weight: Array, output: Array) -> Array:
    return np.array([weight @ cost(quantity) for cost, quantity in zip(island.costs, output.T, strict=True)])


def _structure(island: Island, weight: Array, output: Array) -> dict[str, float]:
    """How wastefully and how unevenly the output is shared. Decrements count by their size in the HHI."""
    cheapest = weight @ MeritOrder(island.costs)(output.sum(axis=1))
    excess = max(_unit_costs(island, weight, output).sum() - cheapest, 0.0)
    sizes = pd.Series(weight @ np.abs(output), [unit.firm for unit in island.units]).groupby(level=0).sum()
    return {
        "excess_cost": excess,
        "production_inefficiency": excess / cheapest if cheapest > 0 else np.nan if excess else 0.0,
        "hhi": ((100 * sizes / sizes.sum()) ** 2).sum(skipna=False),
    }
