"""Weighted samples of everything that is random in an island."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.distribution import Distribution
from sfe_opt.market.island import Island

REPLICATES = 8


class Stream(IntEnum):
    """Uses of the seed that must not share scenarios."""

    SOLVE = 0
    SEARCH = 1
    VALUE = 2
    REPORT = 3
    TOTAL = 4


@dataclass(frozen=True)
class Scenarios:
    """One row a scenario: its probability, each load's shock and each line's limit."""

    weight: Array
    shock: Array
    limit: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, rows: slice | Array) -> "Scenarios":
        return Scenarios(*(getattr(self, field.name)[rows] for field in fields(self)))

    def chunks(self, size: int) -> Iterator["Scenarios"]:
        return (self[start : start + size] for start in range(0, len(self), size))


def joined(parts: list[Scenarios], shares: list[float]) -> Scenarios:
    """A mixture of samples."""
    weight = np.concatenate([share * part.weight for part, share in zip(parts, shares, strict=True)])
    return Scenarios(weight, *(np.concatenate([getattr(p, key) for p in parts]) for key in ("shock", "limit")))


def sobol(island: Island, count: int, dimensions: int, *stream: int) -> Array:
    """Scrambled Sobol points in the unit cube; `count` is rounded up to a power of two."""
    from scipy.stats import qmc

    generator = np.random.default_rng([island.market.solve.seed, *stream])
    return qmc.Sobol(dimensions, rng=generator).random_base2(int(np.ceil(np.log2(count))))


def sample(island: Island, count: int, *stream: int) -> Scenarios:
    """Equally likely scenarios from the market's own distributions."""
    random = sum(isinstance(source, Distribution) for source in _sources(island))
    return _at_ranks(island, sobol(island, count, random, *stream)) if random else median_scenario(island)


def median_scenario(island: Island) -> Scenarios:
    return _at_ranks(island, np.full((1, len(_sources(island))), 0.5))


def _sources(island: Island) -> list[float | Distribution | None]:
    return [*(load.shock for load in island.loads), *(line.capacity for line in island.lines)]


def _at_ranks(island: Island, cube: Array) -> Scenarios:
    """Scenarios in which each random source in turn takes its quantile from the next column."""
    sources = _sources(island)
    ranks, values = iter(cube.T), np.empty((len(cube), len(sources)))
    for column, source in zip(values.T, sources, strict=True):
        if isinstance(source, Distribution):
            column[:] = source.quantile(next(ranks))
        else:
            column[:] = np.inf if source is None else source
    shock, limit = np.split(values, [len(island.loads)], axis=1)
    return Scenarios(np.full(len(cube), 1 / len(cube)), shock, limit)


def replicated(island: Island, count: int, stream: int) -> Scenarios:
    """Independent samples of equal size, one after another. Their spread gives the sampling error."""
    parts = [sample(island, count // REPLICATES, stream, index) for index in range(REPLICATES)]
    return joined(parts, [1 / REPLICATES] * REPLICATES)
