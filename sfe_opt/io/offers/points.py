"""Tables with a row for each point of an offer, and perhaps for each of a firm's sets of offers."""

import re
from collections.abc import Iterable
from typing import Any

from sfe_opt.common import InputError, listed
from sfe_opt.io.offers.rows import rows_by_time, units_in
from sfe_opt.io.offers.titles import Columns
from sfe_opt.market.market import Market, players_of
from sfe_opt.market.profile import Profile, checked_profile
from sfe_opt.market.tabular.titles import without_point
from sfe_opt.market.time.offers import TimedOffers

_AS_SIZES = 'If these are the sizes of blocks, title the column "size".'


class Points:
    def __init__(self, columns: Columns, market: Market, optional_firm: str | None) -> None:
        self._columns, self._table, self._market, self._optional_firm = columns, columns.table, market, optional_firm
        self._players = {unit.name: unit for unit in players_of(market)}
        names, *values = columns.require("unit", "price", "quantity")
        self._column_of = dict(zip(("price", "quantity"), values, strict=True))
        self._price, self._quantity = columns.numbers(values)
        self._units = units_in(self._table, names, list(self._players))

    def offers(self) -> Profile | TimedOffers:
        every = range(len(self._table))
        if self._columns.find("probability") is not None:
            return self._mixed()
        times, rows = rows_by_time(self._table, list(zip(self._units, self._price, self._quantity, strict=True)))
        # Unless some unit offers twice, a date only says when each offer was made.
        if times is None or sum(len(self._rows_of(own)) for own in rows) == len(set(self._units)):
            return self._checked(every, self._market)
        return TimedOffers(self._table.place(), times, lambda index, own: self._checked(rows[index], own))

    def _rows_of(self, rows: Iterable[int]) -> dict[str, list[int]]:
        own: dict[str, list[int]] = {}
        for row in rows:
            own.setdefault(self._units[row], []).append(row)
        return own

    def _entries(self, rows: Iterable[int]) -> dict[str, Any]:
        return {
            unit: {"price": [self._price[row] for row in own], "quantity": [self._quantity[row] for row in own]}
            for unit, own in self._rows_of(rows).items()
        }

    def _checked(self, rows: Iterable[int], market: Market) -> Profile:
        entries = self._entries(rows)
        try:
            profile = checked_profile(market, entries, {}, self._optional_firm)
        except InputError as error:
            raise self._placed(error, rows) from None
        # A curve that starts above zero, and whose quantities would also fit end to end, may be meant as blocks.
        curves = {unit: entry["quantity"] for unit, entry in entries.items() if len(entry["quantity"]) > 1}
        if curves and all(q[0] > 0 and sum(q) <= self._players[unit].capacity for unit, q in curves.items()):
            self._table.note(f"each quantity is read as the unit's whole output at that price. {_AS_SIZES}")
        return profile

    def _placed(self, error: InputError, rows: Iterable[int]) -> InputError:
        """The error, at the row of the point that it is about."""
        for unit, own in self._rows_of(rows).items():
            if (label := f'offer of "{unit}"') in error.place:
                point, column = re.search(r"at point (\d+)", error.problem), self._column_of.get(error.place[-1])
                is_low = self._quantity[own[0]] < self._players[unit].min_output
                row = own[int(point[1]) - 1] if point else own[0] if is_low else own[-1]
                hint = f" {_AS_SIZES}" if point and error.place[-1] == "quantity" else ""
                return InputError(error.problem + hint, *self._table.place(row, column), label)
        return error.within(*self._table.place())

    def _mixed(self) -> Profile:
        """Rows with a probability of 1 are always offered."""
        table = self._table
        *_, labels, chances = self._columns.require("unit", "price", "quantity", "set", "probability")
        (probability,), always = self._columns.numbers([chances]), list[int]()
        sets: dict[str, dict[str, list[int]]] = {}
        for row, (name, label) in enumerate(zip(self._units, table.texts(labels), strict=True)):
            unit = self._players[name]
            if not 0 <= probability[row] <= 1:
                raise table.fault(f"{probability[row]:g} is not a probability. Give one from 0 to 1.", row, chances)
            if not unit.strategic and probability[row] < 1:
                raise table.fault(f'"{name}" is a price taker, so it cannot mix. Give it 1.', row, chances)
            if unit.strategic and not label and probability[row] < 1:
                raise table.fault("the cell is empty. Number each of the firm's sets.", row, labels)
            own = sets.setdefault(unit.firm, {}).setdefault(without_point(label), []) if unit.strategic else always
            if own and probability[row] != probability[own[0]]:
                problem = f"{table.row_name(own[0])} gives this set of {unit.firm} {probability[own[0]]:g}."
                raise table.fault(f"{problem} Give all the rows of a set one probability.", row, chances)
            own.append(row)
        for firm in [firm for firm, own in sets.items() if [probability[rows[0]] for rows in own.values()] == [1]]:
            always += sets.pop(firm).popitem()[1]
        mixture = {
            firm: [{"probability": probability[rows[0]], "offers": self._entries(rows)} for rows in own.values()]
            for firm, own in sets.items()
        }
        try:
            return checked_profile(self._market, self._entries(always), mixture, self._optional_firm)
        except InputError as error:
            raise self._placed_in_set(error, sets, always) from None

    def _placed_in_set(self, error: InputError, sets: dict[str, dict[str, list[int]]], always: list[int]) -> InputError:
        for firm, own in sets.items():
            for number, (label, rows) in enumerate(own.items(), 1):
                if error.place[:2] == (f'mixture of "{firm}"', f"set {number}"):
                    if error.place[2:]:
                        return self._placed(error, rows)
                    problem = f"set {label} of {firm} has only {listed(list(self._rows_of(rows)))}: {error.problem}"
                    return self._table.fault(problem, rows[0])
        return self._placed(error, always)
