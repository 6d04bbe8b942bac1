"""A mixture in plain words: how often each firm departs from its usual offers, and what then happens."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import pandas as pd

from sfe_opt.dispatch.expected.outcome import Outcome, expected_outcome
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market
from sfe_opt.market.mixture import Mixture, OfferSet
from sfe_opt.market.offer import Offers
from sfe_opt.market.partition import islands_of
from sfe_opt.report.labels import Labels
from sfe_opt.report.render import number, percent

_SAMPLES = 2048
_CLEARINGS = 16  # A firm's sets are told only while they keep the page within this many.
_TOLD_SETS = 4
_NOTABLE = 0.01  # A change in a chance, or as a share of output or of the price.
_WORDS = ("", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def how_often(probability: float) -> str:
    """Such as "one time in five", where that is within a tenth of the truth."""
    near = Fraction(probability).limit_denominator(10) if probability >= 0.1 else Fraction(1, round(1 / probability))
    if near == 1 or abs(near - probability) > 0.1 * min(probability, 1 - probability):
        return f"{percent(probability)} of the time"
    top, bottom = (_WORDS[part] if part < len(_WORDS) else f"{part:,}" for part in near.as_integer_ratio())
    return f"{top} {'time' if near.numerator == 1 else 'times'} in {bottom}"


def stories(market: Market, offers: Offers, mixture: Mixture) -> dict[str, list[str]]:
    """For the firms that depart most often, a sentence on each further set, while the other firms draw as usual."""
    islands, told, left = [_coarser(island) for island in islands_of(market)], {}, _CLEARINGS
    for firm in sorted(mixture, key=lambda firm: mixture[firm][0].probability):
        sets = mixture[firm][:_TOLD_SETS]
        if (left := left - len(sets)) < 0:
            break
        usual, *others = (_forced(islands, offers, mixture, firm, each) for each in sets)
        told[firm] = [
            _story(firm, each.probability, outcome, usual, Labels.of(market))
            for each, outcome in zip(sets[1:], others, strict=True)
        ]
    return told


def _coarser(island: Island) -> Island:
    solve = island.market.solve.replace(samples=min(island.samples, _SAMPLES))
    return replace(island, market=island.market.model_copy(update={"solve": solve}))


def _forced(islands: Sequence[Island], offers: Offers, mixture: Mixture, firm: str, chosen: OfferSet) -> Outcome:
    others = {name: sets for name, sets in mixture.items() if name != firm}
    return expected_outcome(islands, {**offers, **chosen.offers}, others)


def _story(firm: str, probability: float, then: Outcome, usual: Outcome, labels: Labels) -> str:
    often, sold = how_often(probability), usual.firms["output"][firm]
    more = then.firms["output"][firm] - sold
    amount = f"{_rounded(abs(more))} {labels.quantity}".strip()
    if abs(more) <= _NOTABLE * abs(sold):
        deed = "offers differently but sells about as much"
    else:
        deed = f"sells {amount} more" if more > 0 else f"withholds {amount}"
    price, before = then.totals["mean_price"], usual.totals["mean_price"]
    if abs(price - before) <= _NOTABLE * abs(before):
        effect = "The mean price hardly moves."
    else:
        effect = f"The mean price is then {_rounded(price)} rather than {_rounded(before)}."
    return f"{often[0].upper()}{often[1:]}, {firm} {deed}{_congestion(then, usual)}. {effect}"


def _congestion(then: Outcome, usual: Outcome) -> str:
    """The line or link whose chance of binding changes most."""
    after, before = (pd.concat({"line": o.lines["binding"], "link": o.links["binding"]}) for o in (then, usual))
    change = (after - before).abs().to_numpy()
    if not (change > _NOTABLE).any():
        return ""
    at = change.argmax()
    kind, name = after.index[at]
    return f", and {kind} {name} then binds {after.iloc[at]:.0%} of the time rather than {before.iloc[at]:.0%}"


def _rounded(value: float) -> str:
    return number(float(f"{value:.3g}"))
