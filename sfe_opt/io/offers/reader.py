"""Offers from a table in a file or a DataFrame, in whichever form its titles show."""

from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.markets.series import FileTable
from sfe_opt.io.offers.bands import are_blocks
from sfe_opt.io.offers.blocks import blocks_in
from sfe_opt.io.offers.points import Points
from sfe_opt.io.offers.titles import Columns, knows_offers
from sfe_opt.io.tables.cells import Sheet
from sfe_opt.io.tables.reader import table_in
from sfe_opt.market.hours.frame import FrameTable
from sfe_opt.market.hours.table import Table
from sfe_opt.market.limits import check_count
from sfe_opt.market.market import Market, measures_of
from sfe_opt.market.profile import Profile
from sfe_opt.market.time.offers import TimedOffers


class _OffersFrame(FrameTable):
    def row_name(self, row: int) -> str:
        return f"row {self._rows[row] + 1}"


def offers_in_sheet(sheet: Sheet, market: Market, optional_firm: str | None) -> Profile | TimedOffers:
    return _offers_in(FileTable(table_in(sheet, knows_offers), measures_of(market).copy()), market, optional_firm)


def offers_in_frame(frame: Any, market: Market, optional_firm: str | None) -> Profile | TimedOffers:
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    return _offers_in(_OffersFrame(frame, "offers", measures_of(market).copy()), market, optional_firm)


def _offers_in(table: Table, market: Market, optional_firm: str | None) -> Profile | TimedOffers:
    def noted(profile: Profile) -> Profile:
        return profile.noting(*(f"In the table of offers, {note}" for note in table.notes))

    offers = _in_any_form(table, market, optional_firm)
    return offers.amended(noted) if isinstance(offers, TimedOffers) else noted(offers)


def _in_any_form(table: Table, market: Market, optional_firm: str | None) -> Profile | TimedOffers:
    check_count("offers", len(table), *table.place())
    columns = Columns(table)
    if not are_blocks(columns):
        return Points(columns, market, optional_firm).offers()
    if not len(table):
        raise InputError("the table has no rows. Add them.", *table.place())
    if (column := columns.find("probability")) is not None:
        fix = "Give a mixture as points, with the columns unit, set, probability, price and quantity."
        raise table.fault(f"blocks cannot be mixed. {fix}", None, column)
    return blocks_in(columns, market, optional_firm)
