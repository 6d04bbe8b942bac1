"""How far a result's mean price can be trusted."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.certificate.valuation import standard_error
from sfe_opt.dispatch.expected.mean_price import PriceMeter, mean_price
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.dispatch.residual import output_range
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import laid_out
from sfe_opt.market.profile import Profile
from sfe_opt.methods.loop.solution import Solution

_SPARE = 0.01  # Of a firm's capacity.
_OTHERS = "Demand never reaches capacity, so other equilibria may differ in price by more than this error"
_FAMILY = f"{_OTHERS}: `sfe-opt family` shows their range."
_STRESS = f"{_OTHERS}. `sfe-opt family` shows their range at one price, without line limits, outages or profiles."


def price_error(islands: Sequence[Island], offers: Profile, expected: Outcome, errors: Sequence[float]) -> float:
    """Each island's error of method and of sampling, weighted as the mean price is."""
    served, whole = expected.buses["served"].abs(), []
    for island, error in zip(islands, errors, strict=True):
        mixed, offered = laid_out(island, island.offered(offers), offers.mixture)
        whole.append(np.hypot(error, standard_error(PriceMeter(mixed, mixed.samples).by_replicate(offered))))
    return float(np.average(whole, weights=[served[list(each.buses)].sum() + 1e-12 * each.size for each in islands]))


def error_of(island: Island, solution: Solution) -> float:
    """The method's own error. Where a firm would deviate, the move that this makes in the price counts too."""
    if solution.audit.worst <= island.market.solve.tolerance:
        return solution.price_error
    rivals = {firm: sets for firm, sets in solution.mixture.items() if firm != solution.audit.worst_firm}
    profiles = (solution.offers, solution.mixture), (solution.audit.deviated(island, solution.offers), rivals)
    now, then = (mean_price(island, *each) for each in profiles)
    return float(np.hypot(solution.price_error, then - now))


def selection_note(islands: Sequence[Island], offers: Profile, expected: Outcome, mark_up: float, error: float) -> str:
    """Rare shortages pin an equilibrium down. Without them there is a family, whose width goes with the mark-up."""
    is_open = [_has_family(island, offers, expected) for island in islands]
    if not any(is_open) or abs(mark_up) <= error:
        return ""
    return _FAMILY if len(islands) == 1 and islands[0].is_pool else _STRESS


def _has_family(island: Island, offers: Profile, expected: Outcome) -> bool:
    """Whether, in all but the dearest hundredth of scenarios, two firms still hold output back below the cap."""
    percentiles = expected.price_percentiles.loc[list(island.buses)]
    top, spare = percentiles[100 if island.is_pool else 99].to_numpy(), dict.fromkeys(island.firms, 0.0)
    for plant in island.plants:
        if top[plant.bus] < island.cap - 1e-6 * (island.cap - island.floor):
            sold = sum(float(offers[island.units[unit].name].quantity_at(top[plant.bus])) for unit in plant.units)
            least, most = output_range(island, plant)
            spare[plant.firm] += most - sold - _SPARE * (most - least)
    return sum(left > 0 for left in spare.values()) > 1
