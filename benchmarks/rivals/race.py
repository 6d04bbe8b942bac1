"""Races to a regret at one bus, in which each side is timed at its cheapest setting that gets there."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, islice, product
from math import inf
from statistics import median
from time import process_time

from threadpoolctl import threadpool_limits

import sfe_opt
from rivals.measure import Row, timed
from sfe_opt import Market, Offer, SolverError
from sfe_opt.certificate.audit import Examiner, audit
from sfe_opt.formulations.game import Game
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.complementarity import newton, tuning
from sfe_opt.methods.rounds.iterate import Iterate
from sfe_opt.methods.rounds.pool import flat_surroundings

Offers = Mapping[str, Offer]
Setting = Callable[[], Iterator[Offers]]  # Yields ever better offers, and is charged up to the first good ones.

CELLS = (6, 9, 13, 18, 25, 35, 50, 70, 100, 140, 200)
_LOOSEST_BOUND = 10  # Offers whose upper bound on regret is this many times too high are not searched.
_GAPS = (1e-3, 1e-4, 1e-6)  # Where Newton stops. The rivals too have looser settings.


@dataclass(frozen=True)
class Finish:
    offers: Offers
    seconds: float


def reaches(market: Market, offers: Offers, regret: float) -> bool:
    """Whether `verify` passes the offers. Its upper bound, or its search for one firm, often settles that sooner."""
    # Under a huge tolerance the audit stops at each firm's upper bound.
    (island,) = islands_of(market.replace(solve=market.solve.replace(tolerance=1e9)))
    profile = island.offered(offers)
    bounds = audit(island, profile)
    if not regret < bounds.worst <= _LOOSEST_BOUND * regret:
        return bounds.worst <= regret
    firm = bounds.worst_firm
    if Examiner(island, profile).findings([firm], [0.0])[0].gain > regret * bounds.yardstick(firm):
        return False
    return sfe_opt.verify(market, offers, tolerance=regret).status == "equilibrium"


def cheapest(
    market: Market, settings: Sequence[Setting], regret: float, limit: float = inf, further: int = 2
) -> Finish | None:
    """The quickest of the settings, which run from coarse to fine. No step starts after `limit` seconds in all.

    Some `further` settings are tried after the first success, since a finer one may need fewer steps. Neither
    the judging nor the other settings count towards the time.
    """
    best: tuple[Setting, int] | None = None
    least, spent = inf, 0.0
    for setting in settings:
        if best and (further := further - 1) < 0:
            break
        steps, seconds = setting(), 0.0
        with suppress(StopIteration, SolverError), threadpool_limits(1):
            for number in count(1):
                if seconds >= least or spent >= limit:
                    break
                start = process_time()
                offers, step = next(steps), process_time() - start
                seconds, spent = seconds + step, spent + step
                if seconds < least and reaches(market, offers, regret):
                    best, least = (setting, number), seconds
    if best is None:
        return None
    winner, length = best
    # Timed afresh, because the least of several noisy times is too low.
    again = timed(lambda: list(islice(winner(), length))[-1], repeats=3 if least < 0.5 else 1, warm_up=False)
    return Finish(again.value, again.seconds)


def rounds(market: Market, cells: int, gap: float = _GAPS[-1]) -> Iterator[Offers]:
    """The first two rounds of `solve` with fewer cells: on the first grid, and then on one adapted to the answer."""
    (island,) = islands_of(market)
    game = Game(island)
    iterate = Iterate(game, None, cells)
    around = flat_surroundings(game, iterate.prices)
    for _ in range(2):
        iterate.supply = newton.solve(game, iterate.prices, around, iterate.supply, lambda: inf, gap).supply
        yield {unit.name: offer for unit, offer in zip(island.units, iterate.offers(), strict=True)}
        iterate.regrid(cells)
        around = iterate.surroundings(tuning.POOL.usual.tail)


def our_cheapest(market: Market, regret: float) -> Finish | None:
    return cheapest(market, [partial(rounds, market, *each) for each in product(CELLS, _GAPS)], regret, further=8)


@dataclass(frozen=True)
class Race:
    """The rival's seconds and ours on one market. `None` stands for a side that did not reach the regret."""

    theirs: float | None
    ours: float | None


def default_race(market: Market, theirs: Finish | None, regret: float) -> Race:
    """`solve` as it comes, which certifies its answer, so the rival's time gains that of `verify`."""
    solved = timed(lambda: sfe_opt.solve(market, tolerance=regret), warm_up=False)
    ours = solved.seconds if solved.value.status == "equilibrium" else None
    if theirs is None:
        return Race(None, ours)
    checked = timed(lambda: sfe_opt.verify(market, theirs.offers, tolerance=regret), warm_up=False)
    return Race(theirs.seconds + checked.seconds if checked.value.status == "equilibrium" else None, ours)


def tuned_race(market: Market, theirs: Finish | None, regret: float) -> Race:
    ours = our_cheapest(market, regret)
    return Race(theirs and theirs.seconds, ours and ours.seconds)


def warm_up(market: Market, rival: Setting) -> None:
    """Run both sides once, so that no time includes imports."""
    sfe_opt.solve(market)
    list(rounds(market, CELLS[0]))
    next(rival())


def summary(comparison: str, races: Sequence[Race], target: float | None, remark: str = "") -> Row:
    """Ratios on the markets that both sides solve, and how many each solves."""
    both = [(race.theirs, race.ours) for race in races if race.theirs and race.ours]
    theirs, ours = sum(bool(race.theirs) for race in races), sum(bool(race.ours) for race in races)
    note = f"Of {len(races)} markets it solves {theirs} and we solve {ours}."
    if both:
        note += " Medians {:.2g} s and {:.2g} s.".format(*map(median, zip(*both, strict=True)))
    return Row(comparison, [a / b for a, b in both], target, note=f"{note} {remark}".strip())
