"""Weighted samples of everything that is random in an island."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.distribution import Distribution
from sfe_opt.market.island import Island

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
    """One row a scenario: its probability, each load's shock, and each line's limit and whether it has failed."""

    weight: Array
    shock: Array
    limit: Array
    failed: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, rows: slice | Array) -> "Scenarios":
        return Scenarios(*(getattr(self, field.name)[rows] for field in fields(self)))

    def chunks(self, size: int) -> Iterator["Scenarios"]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def by_topology(self) -> list[tuple[tuple[int, ...], Array | slice]]:
        """Each set of failed lines that occurs, with its rows."""
        if not self.failed.any():
            return [((), slice(None))]
        _, firsts, kind = np.unique(np.packbits(self.failed, axis=1), axis=0, return_index=True, return_inverse=True)
        return [
            (tuple(np.flatnonzero(self.failed[first]).tolist()), np.flatnonzero(kind.ravel() == number))
            for number, first in enumerate(firsts)
        ]


def joined(parts: list[Scenarios], shares: list[float]) -> Scenarios:
    """A mixture of samples."""
    parts = [replace(part, weight=share * part.weight) for part, share in zip(parts, shares, strict=True)]
    return Scenarios(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Scenarios)))


def with_shocks(island: Island, shock: Array, weight: Array | None = None) -> Scenarios:
    """Scenarios with the given shocks, no outage, and any random line rating at its median."""
    limit = _values([line.capacity for line in island.lines], np.full((1, len(island.lines)), 0.5))
    shape = (len(shock), len(island.lines))
    weight = np.full(len(shock), 1 / len(shock)) if weight is None else weight
    return Scenarios(weight, shock, np.broadcast_to(limit, shape), np.broadcast_to(False, shape))


def median_scenario(island: Island) -> Scenarios:
    shock = _values([load.shock for load in island.loads], np.full((1, len(island.loads)), 0.5))
    if island.table is not None:
        shock += np.quantile(island.table.shock, 0.5, axis=0, weights=island.table.weight, method="inverted_cdf")
    return with_shocks(island, shock)


def is_exhaustive(island: Island, count: int) -> bool:
    """Whether `sample` lists every scenario there is."""
    return not any(_dimensions(island)) and (island.table is None or len(island.table.weight) <= _WHOLE_TABLE * count)


def sample(island: Island, count: int, *stream: int) -> Scenarios:
    """Scrambled Sobol scenarios from the market's own distributions; `count` is rounded up to a power of two."""
    table = island.table
    if is_exhaustive(island, count):
        fixed = _values([load.shock for load in island.loads], np.empty((1, 0)))
        return with_shocks(island, fixed + table.shock, table.weight) if table else with_shocks(island, fixed)
    from scipy.stats import qmc

    sizes = [int(table is not None), *_dimensions(island)]
    generator = np.random.default_rng([island.market.solve.seed, *stream])
    cube = qmc.Sobol(sum(sizes), rng=generator).random_base2(int(np.ceil(np.log2(count))))
    rows, loads, ratings, outages = np.split(cube, np.cumsum(sizes)[:-1], axis=1)

    shock = _values([load.shock for load in island.loads], _correlated(loads, island.correlation))
    if table is not None:
        order = np.argsort(table.shock.sum(axis=1))
        shock += table.shock[order[np.searchsorted(table.weight[order].cumsum()[:-1], rows[:, 0], "right")]]
    scenarios = with_shocks(island, shock)
    if ratings.size:
        scenarios = replace(scenarios, limit=_values([line.capacity for line in island.lines], ratings))
    if outages.size:
        chance = np.array([line.outage_probability for line in island.lines])
        failed = np.zeros(scenarios.limit.shape, dtype=bool)
        failed[:, chance > 0] = outages < chance[chance > 0]
        scenarios = replace(scenarios, failed=failed)
    return scenarios


def replicated(island: Island, count: int, stream: int) -> tuple[Scenarios, int]:
    """Independent samples of equal size, one after another, and their number. Their spread is the error."""
    if is_exhaustive(island, count):
        return sample(island, count), 1
    parts = [sample(island, count // _REPLICATES, stream, index) for index in range(_REPLICATES)]
    return joined(parts, [1 / _REPLICATES] * _REPLICATES), _REPLICATES


def _dimensions(island: Island) -> tuple[int, int, int]:
    """The numbers of random shocks, random ratings and lines that can fail."""
    return (
        sum(isinstance(load.shock, Distribution) for load in island.loads),
        sum(isinstance(line.capacity, Distribution) for line in island.lines),
        sum(line.outage_probability > 0 for line in island.lines),
    )


def _values(sources: list[float | Distribution | None], ranks: Array) -> Array:
    """Each source's value, where each random one in turn takes its quantile from the next column."""
    columns, values = iter(ranks.T), np.empty((len(ranks), len(sources)))
    for column, source in zip(values.T, sources, strict=True):
        if isinstance(source, Distribution):
            column[:] = source.quantile(next(columns))
        else:
            column[:] = np.inf if source is None else source
    return values


def _correlated(ranks: Array, correlation: Array | None) -> Array:
    """A Gaussian copula. The strongest factor takes the first Sobol dimension, which is the most even."""
    if correlation is None:
        return ranks
    from scipy.special import ndtr, ndtri

    variances, factors = np.linalg.eigh(correlation)
    loadings = (factors * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return ndtr(ndtri(np.clip(ranks, 1e-12, 1 - 1e-12)) @ loadings.T)
