"""Offers cut down to the few price-quantity pairs that a real market allows."""

from dataclasses import replace

from sfe_opt.api.verbs import verify
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.market.market import players_of
from sfe_opt.market.options import checked_pieces
from sfe_opt.methods.reduction import reduced
from sfe_opt.results import Result


def reduce_offers(
    result: Result, *, segments: int | None = None, steps: int | None = None, progress: Progress = silent
) -> Result:
    """Give each strategic unit at most that many straight `segments`, or level `steps`, and certify those offers."""
    if not isinstance(result, Result) or result.expected is None:
        raise InputError("it has no offers. Give a result of solve or verify that has not failed.", "result")
    if result.market.periods:
        fix = "Give one period's folder, or in Python result.period(name)."
        raise InputError(f"each of its periods has its own offers. {fix}", "result")
    if result.mixture:
        raise InputError(
            "some firms mix their offers, and only one set a firm can be reduced. Solve without mixed.", "result"
        )
    kind, pieces = checked_pieces(segments, steps)
    offers, percentiles = dict(result.offers), result.expected.price_percentiles
    for unit in (unit for unit in players_of(result.market) if unit.strategic):
        seen = percentiles.iloc[0] if unit.bus is None else percentiles.loc[unit.bus]
        offers[unit.name] = reduced(offers[unit.name], seen.to_numpy(), pieces, as_steps=kind == "steps")
    note = f"The most {kind} in a strategic offer is {pieces}. The certificate allows deviations of any shape."
    return replace(verify(result.market, offers, progress=progress), notes=(note,), _inputs=result._inputs)
