"""Weighted samples of everything that is random in an island."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.island import Island
from sfe_opt.market.shocks.distribution import Distribution, check_shock, draws
from sfe_opt.memory import require_memory

_REPLICATES = 8
_WHOLE_TABLE = 8  # A table is used whole while it has at most this many times the scenarios asked for.


class Stream(IntEnum):
    """Uses of the seed that must not share scenarios."""

    SOLVE = 0
    SEARCH = 1
    VALUE = 2
    REPORT = 3
    TOTAL = 4


@dataclass(frozen=True)
class Scenarios:
    """One row a scenario, with a column for each thing of the island that is random.

    `available` is the most that each of the `varying` units and then each of the `fallible_links` can give, or NaN
    where it is out of service. `rating` is for the `rated_lines`, and `outage` for the `fallible_lines`.
    `unlimited` scenarios ignore the limits and outages of lines. `choice` is the set that each firm draws, if it mixes.
    """

    weight: Array
    shock: Array
    available: Array
    rating: Array
    outage: Array
    unlimited: Array
    choice: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, rows: slice | Array) -> "Scenarios":
        return Scenarios(*(getattr(self, field.name)[rows] for field in fields(self)))

    def chunks(self, size: int) -> Iterator["Scenarios"]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def limit(self, island: Island) -> Array:
        """Every line's rating."""
        fixed = [None if isinstance(line.capacity, Distribution) else line.capacity for line in island.lines]
        limit = np.tile(_values(list(fixed), np.empty((1, 0))), (len(self), 1))
        limit[:, island.rated_lines] = self.rating
        return limit

    def failed(self, island: Island) -> Array:
        """Whether each line has failed."""
        failed = np.zeros((len(self), len(island.lines)), dtype=bool)
        failed[:, island.fallible_lines] = self.outage
        return failed


def joined(parts: list[Scenarios], shares: list[float]) -> Scenarios:
    """A mixture of samples."""
    parts = [replace(part, weight=share * part.weight) for part, share in zip(parts, shares, strict=True)]
    return Scenarios(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Scenarios)))


def with_shocks(island: Island, shock: Array, weight: Array | None = None, shares: Array | None = None) -> Scenarios:
    """Scenarios with the given shocks, no outage, and any random line rating at its median.

    `shares` gives each profile's availability by scenario, and defaults to its mean.
    """
    count, table, varying = len(shock), island.table, island.varying
    rating = _values([island.lines[line].capacity for line in island.rated_lines], np.full((1, len(island.lines)), 0.5))
    available = np.full((count, len(varying) + len(island.fallible_links)), np.inf)
    profiled = np.flatnonzero(island.unit_profile[varying] >= 0)
    if table is not None and profiled.size:
        shares = (table.weight @ table.availability)[None] if shares is None else shares
        available[:, profiled] = (
            shares[:, island.unit_profile[varying[profiled]]] * _nameplate(island)[varying[profiled]]
        )
    weight = np.full(count, 1 / count) if weight is None else weight
    outage = np.zeros((count, len(island.fallible_lines)), dtype=bool)
    unlimited, choice = np.zeros(count, dtype=bool), np.zeros((count, len(island.chances)), dtype=int)
    return Scenarios(weight, shock, available, rating.repeat(count, axis=0), outage, unlimited, choice)


def _nameplate(island: Island) -> Array:
    return np.array([unit.capacity for unit in island.units]) / np.where(island.unit_share > 0, island.unit_share, 1)


def median_scenario(island: Island) -> Scenarios:
    shock = _values([load.shock for load in island.loads], np.full((1, len(island.loads)), 0.5))
    if island.table is not None and island.loads:
        shock += np.quantile(island.table.shock, 0.5, axis=0, weights=island.table.weight, method="inverted_cdf")
    return with_shocks(island, shock)


def is_exhaustive(island: Island, count: int) -> bool:
    """Whether `sample` lists every scenario there is."""
    rows = math.prod(map(len, island.chances.values())) * (1 if island.table is None else len(island.table.weight))
    return not any(_dimensions(island)) and rows <= _WHOLE_TABLE * count


def sample(island: Island, count: int, *stream: int) -> Scenarios:
    """Scrambled Sobol scenarios from the market's own distributions; `count` is rounded up to a power of two."""
    if is_exhaustive(island, count):
        table, fixed = island.table, _values([load.shock for load in island.loads], np.empty((1, 0)))
        if table is None:
            return _with_every_choice(island, with_shocks(island, fixed))
        return _with_every_choice(island, with_shocks(island, fixed + table.shock, table.weight, table.availability))
    return _drawn(island, count, [stream])


def _drawn(island: Island, count: int, streams: Sequence[Sequence[int]]) -> Scenarios:
    """A sample from each stream, one after another."""
    table, sources = island.table, [load.shock for load in island.loads]
    for source in sources:
        check_shock(source)
    sizes = [int(table is not None), *_dimensions(island)]
    what, fix = (
        f"a sample of {count * len(streams):,} scenarios",
        "Lower samples under [solve], or merge loads and units.",
    )
    require_memory(8 * count * len(streams) * (sum(sizes) + 3 * len(sources) + 2 * len(island.varying)), what, fix)
    generators = (np.random.default_rng([island.market.solve.seed, *stream]) for stream in streams)
    cube = np.vstack([sobol(sum(sizes) + len(island.chances), count, generator) for generator in generators])
    # The firms' draws matter more than any but the first dimension, so they take the next most even ones.
    draws = np.arange(len(island.chances)) + any(sizes)
    choice = chosen_sets(list(island.chances.values()), cube[:, draws])
    cube = np.delete(cube, draws, axis=1) if island.chances else cube
    rows, loads, ratings, lines, plant = np.split(cube, np.cumsum(sizes)[:-1], axis=1)

    shock, shares = _values(sources, _correlated(loads, island.correlation), len(streams)), None
    if table is not None:
        profiled = island.unit_profile >= 0
        supply = table.availability[:, island.unit_profile[profiled]] @ _nameplate(island)[profiled]
        order = np.argsort(table.shock.sum(axis=1) - supply)
        chosen = order[np.searchsorted(table.weight[order].cumsum()[:-1], rows[:, 0], "right")]
        shock += table.shock[chosen]
        shares = table.availability[chosen]
    scenarios, chances = with_shocks(island, shock, shares=shares), _outage_chances(island)
    risky = np.flatnonzero(chances)
    scenarios.available[:, risky] = np.where(plant < chances[risky], np.nan, scenarios.available[:, risky])
    return replace(
        scenarios,
        choice=choice,
        rating=_values([island.lines[line].capacity for line in island.rated_lines], ratings, len(streams)),
        outage=lines < np.array([island.lines[line].outage_probability for line in island.fallible_lines]),
    )


def chosen_sets(chances: Sequence[Array], ranks: Array) -> Array:
    """The set that each firm (columns) draws at ranks between 0 and 1."""
    choice = np.empty(ranks.shape, dtype=int)
    for column, rank, each in zip(choice.T, ranks.T, chances, strict=True):
        column[:] = each.cumsum()[:-1].searchsorted(rank, "right")
    return choice


def _with_every_choice(island: Island, scenarios: Scenarios) -> Scenarios:
    for column, chances in enumerate(island.chances.values()):
        parts = [replace(scenarios, choice=scenarios.choice.copy()) for _ in chances]
        for number, part in enumerate(parts):
            part.choice[:, column] = number
        scenarios = joined(parts, list(chances))
    return scenarios


def drawn_capacity(island: Island, scenarios: Scenarios) -> Array:
    """The most that each of the `drawn` units can give: as its original, or NaN where its firm drew another set."""
    units, firms = island.drawn, list(island.chances)
    most, originals = np.full((len(scenarios), len(units)), np.inf), island.original[units]
    varies = np.isin(originals, island.varying)
    most[:, varies] = scenarios.available[:, island.varying.searchsorted(originals[varies])]
    most[scenarios.choice[:, [firms.index(island.units[unit].firm) for unit in units]] != island.unit_set[units]] = (
        np.nan
    )
    return most


def sobol(dimensions: int, count: int, generator: np.random.Generator) -> Array:
    from scipy.stats import qmc

    even = qmc.Sobol(min(dimensions, qmc.Sobol.MAXDIM), rng=generator).random_base2(int(np.ceil(np.log2(count))))
    rest = dimensions - even.shape[1]
    return np.hstack([even, generator.random((len(even), rest))]) if rest else even


def replicated(island: Island, count: int, stream: int) -> tuple[Scenarios, int]:
    """Independent samples of equal size, one after another, and their number. Their spread is the error."""
    if is_exhaustive(island, count):
        return sample(island, count), 1
    return _drawn(island, count // _REPLICATES, [(stream, index) for index in range(_REPLICATES)]), _REPLICATES


def _outage_chances(island: Island) -> Array:
    """By column of `Scenarios.available`."""
    units, links = (island.units[i] for i in island.varying), (island.links[i] for i in island.fallible_links)
    return np.array([each.outage_probability for part in (units, links) for each in part])


def _dimensions(island: Island) -> tuple[int, int, int, int]:
    """The numbers of random shocks, of random ratings, of lines that can fail, and of units and links that can."""
    shocks = sum(isinstance(load.shock, Distribution) for load in island.loads)
    return shocks, len(island.rated_lines), len(island.fallible_lines), int(np.count_nonzero(_outage_chances(island)))


def _values(sources: list[float | Distribution | None], ranks: Array, samples: int = 1) -> Array:
    """Each source's value, where each random one in turn takes its quantile from the next column."""
    columns, values = iter(ranks.T), np.empty((len(ranks), len(sources)))
    for column, source in zip(values.T, sources, strict=True):
        if isinstance(source, Distribution):
            column[:] = draws(source, next(columns), min(samples / len(ranks), 0.5))
        else:
            column[:] = np.inf if source is None else source
    return values


def _correlated(ranks: Array, correlation: Array | float | None) -> Array:
    """A Gaussian copula. The strongest factor takes the first Sobol dimension, which is the most even."""
    if correlation is None:
        return ranks
    from scipy.special import ndtr, ndtri

    normal = ndtri(np.clip(ranks, 1e-12, 1 - 1e-12))
    if isinstance(correlation, float):
        # A reflection turns the first axis to the direction in which all loads move together.
        count = ranks.shape[1]
        mirror = (np.arange(count) == 0) - np.full(count, count**-0.5)
        common = (np.sqrt(1 + (count - 1) * correlation) - np.sqrt(1 - correlation)) * count**-0.5 * normal[:, :1]
        normal -= np.outer(normal @ mirror, 2 * mirror / (mirror @ mirror))
        return ndtr(np.sqrt(1 - correlation) * normal + common)
    variances, factors = np.linalg.eigh(correlation)
    loadings = (factors * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return ndtr(normal @ loadings.T)
