"""The largest input that is accepted. Larger input is refused before any work is done on it."""

from sfe_opt.common import InputError

MOST = {
    "buses": 10_000,
    "lines": 20_000,
    "links": 20_000,
    "units": 10_000,
    "buyers": 10_000,
    "loads": 20_000,
    "contracts": 100_000,
    "scenarios": 1_000_000,
    "offers": 1_000_000,  # Rows of a table.
    "owners": 100_000,
    "coefficients": 100,  # Of one marginal cost.
    "cells": 10_000_000,  # In one table. A result that embeds as many stays within MOST_BYTES.
}
MOST_BYTES = 512 * 2**20  # Of a file, and of a workbook once it is unpacked.


def counted_as(table: str) -> str:
    """A series has a row for each scenario."""
    return table if table in MOST else "scenarios"


def too_many(what: str, *place: str) -> InputError:
    what = counted_as(what)
    problem = f"there are more than {MOST[what]:,} {what}, which is the limit. Merge some, or leave some out."
    return InputError(problem, *place)


def check_count(what: str, count: int, *place: str) -> None:
    if count > MOST[what]:
        raise too_many(what, *place)
