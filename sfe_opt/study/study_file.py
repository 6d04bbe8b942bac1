"""The study file: TOML, format 1."""

import math
import tomllib
from collections.abc import Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.io.files import read_text
from sfe_opt.io.markets.document import check_format
from sfe_opt.market.market import Market
from sfe_opt.market.options import whole_number
from sfe_opt.market.record import Name, Number, Record, entry_label, finite_number
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.study.changes import Divestiture, Merger, Upgrade
from sfe_opt.study.fields import FieldPath, assignments, is_number, parse_path
from sfe_opt.study.generate import Size

MAX_RUNS = 100_000
LISTS = ("units", "loads", "buyers", "lines", "links", "buses", "contracts")
_LONGEST_LIMIT = 30 * 86_400
_Count = Annotated[int, BeforeValidator(whole_number(1, MAX_RUNS))]


class Grid(Record):
    """Equally spaced numbers, ends included."""

    start: Number = Field(alias="from")
    stop: Number = Field(alias="to")
    count: Annotated[int, BeforeValidator(whole_number(2, MAX_RUNS))]

    def points(self) -> tuple[float, ...]:
        steps = self.count - 1
        points = [tidy((self.start * (steps - at) + self.stop * at) / steps) for at in range(self.count)]
        return tuple(map(int, points) if all(point.is_integer() for point in points) else points)


def tidy(number: float) -> float:
    """Without the last digits, which are noise and may differ between machines."""
    return float(f"{number:.12g}")


def _plain(value: Any) -> Any:
    """A value from Python as a file would hold it."""
    if isinstance(value, Record):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    if isinstance(value, Distribution):
        return _plain({"distribution": value.name, **dict(value.parameters)})
    if isinstance(value, date):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _choices(values: Any) -> tuple[Any, ...]:
    is_list = hasattr(values, "__len__") and not isinstance(values, str | Mapping | set)
    if not is_list or not 0 < len(values) <= MAX_RUNS:
        raise InputError(f"this must be a list of 1 to {MAX_RUNS:,} values, such as [50, 100].")
    return tuple(_plain(values))


def _source_of_draws(source: Any) -> Distribution | tuple[Any, ...]:
    if isinstance(source, Distribution):
        return source
    if not isinstance(source, Mapping):
        return _choices(source)
    parameters = dict(source)
    if not isinstance(name := parameters.pop("distribution", None), str):
        raise InputError('the distribution has no name. Add one, such as distribution = "uniform".')
    return Distribution(name, **parameters)


class Variation(Record):
    """One `[[vary]]` entry: a field, and the values it takes."""

    field: Name
    name: Name | None = None
    values: Annotated[tuple[Any, ...], PlainValidator(_choices)] | None = None
    grid: Grid | None = None
    draw: Annotated[Distribution | tuple[Any, ...], PlainValidator(_source_of_draws)] | None = None
    scale: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        parse_path(self.field)
        if [self.values, self.grid, self.draw].count(None) != 2:
            raise InputError("a field varies in exactly one way. Give one of values, grid and draw.")
        listed = self.draw if isinstance(self.draw, tuple) else self.values or ()
        if self.scale and not all(map(is_number, listed)):
            raise InputError("only numbers can multiply a field. Give numbers, or remove scale.", "scale")
        for value in filter(is_number, listed):
            finite_number(value)
        return self

    @property
    def column(self) -> str:
        return self.name or self.field

    @property
    def path(self) -> FieldPath:
        return parse_path(self.field)

    @property
    def count(self) -> int:
        """The factor by which it multiplies the number of runs."""
        return self.grid.count if self.grid else len(self.values or [self.draw])


def _base(value: Any) -> Any:
    if not isinstance(value, Market | str | PathLike):
        raise InputError(f"{value!r} is not a market. Give a market file or a bundled market's name, in quotes.")
    return value


def _settings(table: Any) -> tuple[tuple[FieldPath, Any], ...]:
    if not isinstance(table, Mapping):
        raise InputError('this must be a table of fields and values, such as { "market.price_cap" = 100 }.')
    return tuple(assignments(_plain(table)))


def _additions(tables: Any) -> dict[str, list[Any]]:
    if not isinstance(tables, Mapping):
        raise InputError("this must hold lists of entries. Write [[add.units]] or [[add.lines]].")
    for key, entries in (tables := _plain(tables)).items():
        if key not in LISTS:
            raise InputError(f'unknown key "{key}". {suggest(key, LISTS)}')
        if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
            raise InputError(f"this must be a list of entries. Write [[add.{key}]], with double brackets.", key)
    return tables


class Setup(Record):
    """A market and changes to it: what a case and the top of the file have in common."""

    base: Annotated[Any, PlainValidator(_base)] = None
    generate: Size | None = None
    add: Annotated[dict[str, list[Any]], PlainValidator(_additions)] = Field(default_factory=dict)
    set: Annotated[tuple[Any, ...], PlainValidator(_settings)] = ()
    divestitures: tuple[Divestiture, ...] = ()
    mergers: tuple[Merger, ...] = ()
    upgrades: tuple[Upgrade, ...] = ()

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.base is not None and self.generate is not None:
            raise InputError("there are two sources of the market. Give either base or [generate].")
        return self

    @property
    def has_market(self) -> bool:
        return self.base is not None or self.generate is not None


class Case(Setup):
    """A named alternative."""

    name: Name


class Study(Setup):
    """A study: every case, at every combination of values, for every draw."""

    title: Name | None = None
    seed: Annotated[int, BeforeValidator(whole_number(0, 2**32 - 1))] = 0
    draws: _Count | None = None
    time_limit: Number = 3600.0
    cases: tuple[Case, ...] = ()
    vary: tuple[Variation, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count > MAX_RUNS:
            found = f"{self.count:,}" if self.count < 10**15 else "too many"
            raise InputError(f"the study has {found} runs, and the limit is {MAX_RUNS:,}. Vary less, or split it.")
        if not 0 < self.time_limit <= _LONGEST_LIMIT:
            raise InputError(f"give seconds above 0 and up to {_LONGEST_LIMIT:,}, such as 600.", "time_limit")
        sources = [self.source_of(case) for case in self.cases] or [self]
        if not all(source.has_market for source in sources):
            raise InputError('there is no market. Add base = "market.toml", or a [generate] table.', "base")
        is_drawn = any(variation.draw is not None for variation in self.vary)
        if is_drawn and self.draws is None:
            raise InputError("a field is drawn at random. Say how often, as in draws = 50.", "draws")
        if self.draws and not is_drawn and not any(source.generate for source in sources):
            raise InputError("nothing is random. Give a field a draw, or remove this.", "draws")
        names: dict[str, int] = {}
        for index, case in enumerate(self.cases):
            if names.setdefault(case.name, index) != index:
                raise InputError("another case has this name. Rename one.", entry_label("cases", index, case.name))
        self._check_overrides()
        return self

    def _check_overrides(self) -> None:
        fixed = [path for setup in (self, *self.cases) for path, _ in setup.set]
        for index, variation in enumerate(self.vary):
            if variation.path in fixed and not variation.scale:
                problem = f"{variation.field} is already set or varied, and that would have no effect. Remove one."
                raise InputError(problem, entry_label("vary", index, variation.name))
            fixed.append(variation.path)

    @property
    def count(self) -> int:
        return (len(self.cases) or 1) * (self.draws or 1) * math.prod(variation.count for variation in self.vary)

    def source_of(self, case: Setup) -> Setup:
        return case if case.has_market else self


def read_study(path: Path) -> Study:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. Correct the syntax there.", str(path)) from None
    try:
        check_format(document)
        if "units" in document:
            raise InputError("this is a market, not a study. Name it as the base of a study file, or solve it.")
        return study_from({"title": path.stem} | document)
    except InputError as error:
        raise error.within(str(path)) from None


def study_from(document: Mapping[str, Any]) -> Study:
    if "format" in document:
        check_format(document)
    if "market" in document:
        raise InputError('unknown key "market". Name the market with base, and change its fields under [set].')
    return Study(**{str(key): value for key, value in document.items() if key != "format"})
