"""The commands that list solvers and export models."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sfe_opt
from sfe_opt.cli.base import OFFERS, MarketArgument, PeriodName, app, game_at, offers_at
from sfe_opt.common import InputError, suggest

# The options that each model takes.
_MODELS = {
    "dispatch": (),
    "firm": ("firm", "cells"),
    "equilibrium": ("cells", "reformulation"),
    "bilevel": ("firm", "segments", "reformulation"),
}


@app.command()
def solvers() -> None:
    """Solve a tiny problem with each solver, and list those that work and how to get the others."""
    table = sfe_opt.available_solvers()
    print(f"{'Solver':9}{'Works':7}{'Version':9}Used for")
    for name, row in table.iterrows():
        print(f"{name:9}{'yes' if row.works else 'no':7}{row.version or '-':9}{', '.join(row.uses)}")
    for name, fix in table.fix[~table.works].items():
        print(f"\n{name}: {fix}")
    print("\n--solver also takes the path of an ipopt program, or any other solver that Pyomo knows.")


@app.command()
def export(
    market: MarketArgument,
    model: Annotated[str, typer.Option(help="dispatch, firm, equilibrium or bilevel.")],
    out: Annotated[Path, typer.Option(metavar="FILE.nl", help="The file to write.")],
    firm: Annotated[str | None, typer.Option(help="Whose firm or bilevel model it is.")] = None,
    offers: Annotated[Path | None, OFFERS] = None,
    cells: Annotated[int | None, typer.Option(help="Price cells in a firm or equilibrium model.")] = None,
    segments: Annotated[int | None, typer.Option(help="Segments of an offer in a bilevel model.")] = None,
    reformulation: Annotated[
        str | None, typer.Option(help="Write complementarities in this form, for a solver that has none.")
    ] = None,
    period: PeriodName = None,
) -> None:
    """Write one of a market's models as an AMPL .nl file. Offers default to costs."""
    from sfe_opt.io.results.exported import check_export
    from sfe_opt.market.features import check_strategic
    from sfe_opt.market.options import MOST_SEGMENTS, checked_cells, checked_count
    from sfe_opt.market.partition import islands_of

    if model not in _MODELS:
        raise InputError(f'"{model}" is not known. {suggest(model, _MODELS)}', "--model")
    settings: dict[str, Any] = {"firm": firm, "cells": cells, "segments": segments, "reformulation": reformulation}
    settings = {key: value for key, value in settings.items() if value is not None}
    for key in (key for key in settings if key not in _MODELS[model]):
        raise InputError(f"the {model} model does not take it. Remove it.", f"--{key}")
    if firm is None and "firm" in _MODELS[model]:
        raise InputError(f"the {model} model is one firm's. Name the firm.", "--firm")
    loaded, offers = game_at(market, offers, period, reformulation=reformulation)
    if firm is not None:
        check_strategic(islands_of(loaded), firm)
    if cells is not None:
        checked_cells(cells)
    if segments is not None:
        checked_count(segments, "segments", 1, MOST_SEGMENTS)
    given = offers_at(offers, loaded, firm) if offers else None
    check_export(out)
    settings.pop("reformulation", None)
    sfe_opt.write_nl(getattr(sfe_opt, f"{model}_model")(loaded, offers=given, **settings), out, reformulation)
    print(f"Wrote {out}, with the names of its rows and columns in {out.stem}.row and {out.stem}.col")
