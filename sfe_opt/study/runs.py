"""The runs of a study: their parameters, and the market of each."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from sfe_opt.common import InputError, suggest
from sfe_opt.io.markets.document import FORMAT, document_of, market_from
from sfe_opt.io.markets.examples import bundled, is_file
from sfe_opt.io.markets.source import load
from sfe_opt.market.market import LABELS, Market
from sfe_opt.market.record import entry_label
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.market.time.series import SERIES
from sfe_opt.market.time.times import TIME
from sfe_opt.study.changes import CHANGES, Tables
from sfe_opt.study.edits import Edit, edited
from sfe_opt.study.fields import FieldPath, path_text, with_value
from sfe_opt.study.generate import Size, generated_tables
from sfe_opt.study.study_file import LISTS, Setup, Study, Variation, tidy

_ROOTS = ("market", "solve", "periods", *LISTS, "scenarios", *SERIES, "generate", *CHANGES)


@dataclass(frozen=True)
class Run:
    """One row of a study. `parameters` is by column."""

    number: int
    case: Setup
    draw: int
    parameters: Mapping[str, Any]

    def __str__(self) -> str:
        values = ", ".join(f"{column} = {value!r}" for column, value in self.parameters.items())
        return f"run {self.number} ({values})" if values else f"run {self.number}"


class Runs:
    """The runs in order. Each market is built when it is asked for, so a long study takes no more memory."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.study = study
        self._bases = {
            id(setup): document_of(_base_market(setup.base, folder))
            for setup in (study, *study.cases)
            if setup.base is not None
        }

    @property
    def columns(self) -> list[str]:
        study = self.study
        return ["case"] * bool(study.cases) + [each.column for each in study.vary] + ["draw"] * bool(study.draws)

    def __iter__(self) -> Iterator[Run]:
        study = self.study
        axes = [each.grid.points() if each.grid else each.values or (None,) for each in study.vary]
        points = itertools.product(study.cases or [Setup()], range(1, (study.draws or 1) + 1), *axes)
        for number, (case, draw, *values) in enumerate(points, 1):
            parameters = {"case": case.name} if study.cases else {}
            for variation, value in zip(study.vary, values, strict=True):
                parameters[variation.column] = value if variation.draw is None else _drawn(variation, study.seed, draw)
            yield Run(number, case, draw, parameters | ({"draw": draw} if study.draws else {}))

    def market(self, run: Run) -> Market:
        try:
            return self._market(run)
        except InputError as error:
            raise error.within(str(run)) from None

    def _market(self, run: Run) -> Market:
        setups = (self.study, run.case)
        edits: list[Edit] = [(path, value, False) for setup in setups for path, value in setup.set]
        edits += [(each.path, run.parameters[each.column], each.scale) for each in self.study.vary]
        for path, *_ in edits:
            _check_root(path)
        tables = self._start(run, [edit for edit in edits if edit[0][0].text == "generate"])
        for table in LISTS:
            tables[table] = [*tables.get(table, ()), *(entry for each in setups for entry in each.add.get(table, ()))]
        for table in CHANGES:
            tables[table] = [change.model_dump(exclude_none=True) for each in setups for change in getattr(each, table)]
        tables = edited(tables, [edit for edit in edits if edit[0][0].text != "generate"])
        changes = {table: tables.pop(table) for table in CHANGES}
        market = market_from(tables)
        return market_from(_restructured(document_of(market), changes)) if any(changes.values()) else market

    def _start(self, run: Run, edits: list[Edit]) -> Tables:
        source = self.study.source_of(run.case)
        if source.generate is None:
            if edits:
                raise InputError("this market is not generated. Replace base by [generate].", path_text(edits[0][0]))
            return dict(self._bases[id(source)])
        tables = {"generate": source.generate.model_dump()}
        for edit in edits:
            tables = with_value(tables, *edit)
        try:
            size = Size(**_table(tables["generate"]))
        except InputError as error:
            raise error.within("generate") from None
        return document_of(market_from({"format": FORMAT} | generated_tables(size, f"{self.study.seed}/{run.draw}")))


def key_of(market: Market, method: str | None = None) -> str:
    """A digest of a run's inputs. Defaults are left out, so that a key added in a later release changes nothing.

    `method` stands in for the market's own.
    """
    fields = market.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=set(LABELS))
    options = {key: value for key, value in fields.pop("solve", {}).items() if key != "method"}
    if (method := method or market.solve.method) != "auto":
        options["method"] = method
    fields |= {"solve": options} if options else {}
    for name in ("scenarios", *SERIES):
        if (table := getattr(market, name)) and table.times and not market.periods:
            del fields[name][TIME]  # Without periods, times only label the rows.
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:24]


def _base_market(base: Any, folder: Path) -> Market:
    if isinstance(base, Market):
        return base
    path = folder / base
    if not path.suffix and not is_file(path):
        if str(base) not in bundled():
            raise InputError(f'"{base}" is neither a file nor a bundled market. {suggest(base, bundled())}', "base")
        path = bundled()[str(base)]
    return load(path)


def _drawn(variation: Variation, seed: int, draw: int) -> Any:
    """It depends on nothing else in the study, so that more draws or other fields leave it as it was."""
    chance, source = Random(f"{seed}/{draw}/{variation.field}").random(), variation.draw
    if isinstance(source, Distribution):
        return tidy(source.quantile(np.array([chance]))[0])
    assert source is not None
    return source[int(chance * len(source))]


def _check_root(path: FieldPath) -> None:
    root = path[0].text
    if root not in _ROOTS:
        homes = {"market": Market.model_fields, "solve": Market.model_fields["solve"].default.model_dump()}
        meant = [f'Did you mean "{table}.{root}"?' for table, keys in homes.items() if root in keys]
        fix = meant[0] if meant else suggest(root, _ROOTS)
        raise InputError(f"a field starts with the name of a table. {fix}", path_text(path))


def _table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{value!r} is not a table. Write key = value pairs.")
    return value


def _restructured(tables: Tables, changes: Mapping[str, Any]) -> Tables:
    for table, entries in changes.items():
        for index, entry in enumerate(entries if isinstance(entries, list) else [entries]):
            try:
                tables = CHANGES[table](**_table(entry)).applied_to(tables)
            except InputError as error:
                raise error.within(entry_label(table, index)) from None
    return tables
