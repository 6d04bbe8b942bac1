"""Offers cut down to the few price-quantity pairs that a real market allows."""

from dataclasses import replace

from sfe_opt.api.verbs import verify
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.market.market import players_of
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.options import checked_pieces
from sfe_opt.market.profile import Profile
from sfe_opt.market.reduction import reduced
from sfe_opt.results.result import Result, inputs_of


def reduce_offers(
    result: Result, *, segments: int | None = None, steps: int | None = None, progress: Progress = silent
) -> Result:
    """Give each strategic unit at most that many straight `segments`, or level `steps`, and certify those offers."""
    if not isinstance(result, Result) or result.expected is None:
        raise InputError("it has no offers. Give a result of solve or verify that has not failed.", "result")
    if result.market.periods:
        fix = "Give one period's folder, or in Python result.period(name)."
        raise InputError(f"each of its periods has its own offers. {fix}", "result")
    kind, pieces = checked_pieces(segments, steps)
    percentiles, units = (
        result.expected.price_percentiles,
        {u.name: u for u in players_of(result.market) if u.strategic},
    )

    def cut(offers: Offers) -> dict[str, Offer]:
        changed = dict(offers)
        for unit in (units[name] for name in offers if name in units):
            seen = percentiles.iloc[0] if unit.bus is None else percentiles.loc[unit.bus]
            changed[unit.name] = reduced(offers[unit.name], seen.to_numpy(), pieces, as_steps=kind == "steps")
        return changed

    mixture = {firm: [replace(each, offers=cut(each.offers)) for each in sets] for firm, sets in result.mixture.items()}
    verified = verify(result.market, Profile(cut(result.offers), mixture), progress=progress)
    note = f"The most {kind} in a strategic offer is {pieces}. The certificate allows deviations of any shape."
    return replace(verified, notes=(note,), _inputs=inputs_of(result))
