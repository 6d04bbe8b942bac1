"""The smallest sale of the merged firm's units to one new firm that undoes the rise in the mean price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sfe_opt.analysis.games import Solving, game_of, mean_price, spread, trial
from sfe_opt.analysis.mergers.effects import price_change
from sfe_opt.analysis.mergers.ownership import divested, new_firm
from sfe_opt.analysis.mergers.relief import Relief
from sfe_opt.analysis.mergers.sales import Sale, SaleSearch
from sfe_opt.common import Progress, listed
from sfe_opt.market.concentration import mean_capacities
from sfe_opt.market.market import Market
from sfe_opt.market.time.periods import periods_of
from sfe_opt.report.labels import Labels, measured
from sfe_opt.report.names import count
from sfe_opt.report.render import number
from sfe_opt.results.result import Result

_TRIAL_PERIODS = 4
_MOST_SOLVES = 3
_NAMED = 4
_NEAR_MISS = 0.05  # Of the rise.


@dataclass(frozen=True)
class Trial:
    """A sale, its mean available capacity, and the rise in price that a sketch of the equilibrium leaves."""

    units: tuple[str, ...]
    capacity: float
    price_change: float


@dataclass(frozen=True)
class Remedy:
    """The search's `finding`. If a sale serves, `buyer` takes the `units`, and `result` is that market's."""

    finding: str
    units: tuple[str, ...] = ()
    capacity: float = 0.0
    buyer: str | None = None
    result: Result | None = None
    trials: tuple[Trial, ...] = ()


def remedy_for(before: Result, after: Result, firms: Sequence[str], solving: Solving) -> Remedy:
    rise, error = price_change(before, after)
    if math.isnan(rise):
        return Remedy("No remedy was sought, since a solve failed.")
    if rise <= error:
        return Remedy("No remedy was sought, since the price does not rise by more than its error.")
    fleet = zip(before.market.units, mean_capacities(before.market), strict=True)
    owned = [(unit, size) for unit, size in fleet if unit.firm in firms and size > 0]
    names, sizes = [unit.name for unit, _ in owned], np.array([size for _, size in owned])
    # Selling all but the largest party's units is as much as undoing the merger.
    undoing = sizes.sum() - max(sum(size for unit, size in owned if unit.firm == firm) for firm in firms)
    buyer, rises = new_firm(after.market), _Rises(before, after, solving.progress)

    def excess(sale: Sale) -> float:
        # Half of the error is left for the difference between a sketch and a certified solve.
        return rises.after_selling(list(compress(names, sale)), buyer) - error / 2

    relief = Relief([game_of(after, period) for period in spread(periods_of(after.market), _TRIAL_PERIODS)], names)
    search = SaleSearch(sizes, undoing * (1 - 1e-9), relief, excess, rise)
    trials = tuple(
        Trial(tuple(compress(names, sale)), float(sizes @ sale), gap + error / 2 if gap < math.inf else math.nan)
        for sale, gap in search.tried.items()
    )
    for sale in _worth_solving(search, rise):
        units, size = tuple(compress(names, sale)), float(sizes @ sale)
        result = solving.solve(divested(after.market, units, buyer), "Remedy")
        left, allowed = price_change(before, result)
        if left <= allowed:
            return Remedy(_found(units, size, undoing, result), units, size, buyer, result, trials)
    return Remedy(_not_found(search, trials, undoing, Labels.of(before.market)), trials=trials)


class _Rises:
    """Sketched prices over those before the merger, which are sketched too so that the sketch's bias cancels."""

    def __init__(self, before: Result, after: Result, progress: Progress) -> None:
        self._before, self._after = (spread(periods_of(result.market), _TRIAL_PERIODS) for result in (before, after))
        self._progress, self._count = progress, 0
        self._base: float | None = None

    def after_selling(self, units: Sequence[str], buyer: str) -> float:
        """A failed sketch counts as an unbounded rise."""
        self._count += 1
        self._progress(f"Remedy: trial {self._count}, selling {count(len(units), 'unit')}")
        if self._base is None:
            self._base = self._price([period.market for period in self._before])
        rise = self._price([divested(period.market, units, buyer) for period in self._after]) - self._base
        return math.inf if math.isnan(rise) else rise

    def _price(self, markets: Sequence[Market]) -> float:
        weights = [period.weight for period in self._before]
        return float(np.average([mean_price(trial(market)) for market in markets], weights=weights))


def _worth_solving(search: SaleSearch, rise: float) -> list[Sale]:
    """Sketches err both ways. So the largest sale that served backs up the smallest, and a near miss is checked."""
    if not (serving := search.serving):
        near = [sale for sale, gap in search.tried.items() if gap <= _NEAR_MISS * rise]
        return sorted(near, key=search.tried.__getitem__)[:1]
    return serving if len(serving) <= _MOST_SOLVES else [*serving[: _MOST_SOLVES - 1], serving[-1]]


def _found(units: Sequence[str], size: float, undoing: float, result: Result) -> str:
    sale = f"Selling {listed(units) if len(units) <= _NAMED else count(len(units), 'unit')} to a new firm"
    sold, whole = (measured(number(each), Labels.of(result.market).quantity) for each in (size, undoing))
    amount = f"The sale is {sold} of available capacity, against {whole} to undo the merger."
    if result.status == "equilibrium":
        return f"{sale} undoes the rise. {amount}"
    return f"{sale} may undo the rise, but the offers found after it are not an equilibrium. {amount}"


def _not_found(search: SaleSearch, trials: Sequence[Trial], undoing: float, labels: Labels) -> str:
    size = f"undoing the merger ({measured(number(undoing), labels.quantity)} of available capacity)"
    if not trials:
        return f"No sale short of {size} serves: no unit is smaller than that."
    rises = [each.price_change for each in trials if not math.isnan(each.price_change)]
    if search.serving:
        return f"No sale short of {size} was found to serve. Those that did in trials failed when solved in full."
    if len(rises) < len(trials):
        return f"No sale short of {size} was found to serve, but the solver failed in some of the trials."
    claim = "serves: all were tried" if search.is_exhaustive else "was found to serve"
    left = measured(number(min(rises)), labels.price)
    return f"No sale short of {size} {claim}. The best in trials leaves a rise of {left}."
