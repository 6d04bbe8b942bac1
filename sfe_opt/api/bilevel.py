"""One firm's bilevel problem: the Pyomo model, and the best response that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from sfe_opt.api.respond import Response
from sfe_opt.certificate.valuation import Valuer, standard_error
from sfe_opt.common import InputError
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.formulations.bilevel import bilevel_scenarios, build_bilevel, is_sampled
from sfe_opt.inputs import MarketLike, OffersLike, as_game, as_offers
from sfe_opt.market.features import check_strategic
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market
from sfe_opt.market.options import MOST_SEGMENTS, checked_count
from sfe_opt.methods.epec.reply import bilevel_reply
from sfe_opt.report.summary import figure
from sfe_opt.solvers.choice import choose_solver
from sfe_opt.solvers.solver import SolverReport
from sfe_opt.threads import one_thread


@dataclass(frozen=True, repr=False)
class BilevelResponse(Response):
    """A best response by the bilevel model, with what the solver said in `report`.

    `model_profit` is the model's own claim, and `cleared_profit` what the offers earn when the market is
    cleared in the same scenarios. `profit` is over the market's whole distribution.
    """

    model_profit: float
    cleared_profit: float
    report: SolverReport

    def summary(self) -> str:
        text = f"{super().summary()} In its scenarios the bilevel model claims {figure(self.model_profit)},"
        text += f" and clearing the market gives {figure(self.cleared_profit)}."
        if not self.report.converged:
            text += f" {self.report.solver} stopped early: {self.report.message.rstrip('.')}."
        return text


def bilevel_model(
    market: MarketLike, firm: str, offers: OffersLike | None = None, *, segments: int | None = None
) -> Any:
    """One firm's MPEC against the others' offers, with the operator's conditions in each scenario.

    The firm's offer at each bus has `segments` affine pieces, or by default a knot for each scenario.
    """
    market = as_game(market)
    island = _island_of(market, firm)
    given = island.offered(as_offers(market, offers, optional_firm=firm))
    return build_bilevel(island, given, firm, bilevel_scenarios(island), _checked(segments))


def bilevel_response(
    market: MarketLike,
    firm: str,
    offers: OffersLike | None = None,
    *,
    segments: int | None = None,
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    reformulation: str | None = None,
) -> BilevelResponse:
    """Solve the firm's `bilevel_model`, and clear the market at its answer. SCIP is used where it is installed."""
    market, segments = as_game(market), _checked(segments)
    island, given = _island_of(market, firm), as_offers(market, offers, optional_firm=firm)
    chosen, current = choose_solver(solver, "bilevel", solver_options, reformulation), island.offered(given)
    with one_thread():
        reply = bilevel_reply(island, current, firm, bilevel_scenarios(island), chosen, segments)
        valuer = Valuer(island)
        before, after = valuer.profit(current, firm), valuer.profit(reply.offers, firm)
    own = zip(island.units, reply.offers, strict=True)
    profit = float(after.mean())
    # The solver's bound holds for every offer only if the model has every offer and every scenario.
    bound = None if reply.bound is None or segments or is_sampled(island) else max(reply.bound, profit)
    return BilevelResponse(
        market=market,
        firm=firm,
        given=MappingProxyType(given),
        offers=MappingProxyType({unit.name: offer for unit, offer in own if unit.firm == firm and unit.strategic}),
        profit=profit,
        gain=profit - float(before.mean()),
        sampling_error=standard_error(after - before),
        profit_bound=bound,
        model_profit=reply.model_profit,
        cleared_profit=reply.cleared_profit,
        report=reply.report,
    )


def _island_of(market: Market, firm: str) -> Island:
    islands = covered_islands(market)
    check_strategic(islands, firm)
    island, *others = (island for island in islands if firm in island.firms)
    if others:
        raise InputError(f'"{firm}" is on several islands, and this model takes one. Use best_response.', "firm")
    return island


def _checked(segments: int | None) -> int | None:
    return None if segments is None else checked_count(segments, "segments", 1, MOST_SEGMENTS)
