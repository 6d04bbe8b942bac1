"""The parts of `result.json`, format 1, to and from their objects."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.certificate.certificate import Certificate
from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, Outcome
from sfe_opt.io.offers.files import entries_of
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.record import finite_number
from sfe_opt.methods.loop.solution import Round

_PACKAGES = ("sfe-opt", "pyomo", "casadi", "cyipopt", "cyipopt-wheels", "numpy", "scipy")
_TOTALS = (
    *("mean_price", "served", "shed", "cost", "consumer_surplus", "producer_surplus"),
    *("congestion_rent", "tax", "congestion_probability", "welfare"),
)
_TEXT_COLUMNS = ("firm", "bus", "technology", "from", "to")
_ENCODER = json.JSONEncoder(allow_nan=False, ensure_ascii=False)
_NO_LINKS = {"index": [], "columns": ["from", "to", "flow", "binding", "rent", "lost", "cost"], "data": []}


def versions() -> dict[str, str]:
    found = {"python": python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def json_of(document: Mapping[str, Any]) -> bytes:
    return (_indented(document, "") + "\n").encode()


def _indented(value: Any, indent: str) -> str:
    """A line for each key of a mapping and each row of a table. The `json` module is quick only within a line."""
    inner = indent + " "
    if isinstance(value, Mapping) and value:
        lines = [f"{inner}{_one_line(str(key))}: {_indented(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping | list | tuple):
        return "[\n" + ",\n".join(inner + _one_line(row) for row in value) + f"\n{indent}]"
    return _one_line(value)


def _one_line(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except (TypeError, ValueError):
        return _ENCODER.encode(plain(value))


def plain(value: Any) -> Any:
    """JSON has no NaN or infinity: an undefined figure is null, and an unbounded one is "Infinity"."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value


def _number(value: Any) -> float:
    """The figure that `plain` was given."""
    if value is None or value in ("Infinity", "-Infinity"):
        return math.nan if value is None else float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{value!r:.40} is not a number")
    return float(value)


def text_from(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is not text")
    return value


def round_from(entry: Mapping[str, Any]) -> Round:
    figures = {key: _number(entry[key]) for key in ("residual", "regret") if entry[key] is not None}
    return Round(**{**entry, "residual": math.nan, **figures})


def outcome_entry(outcome: Outcome) -> dict[str, Any]:
    tables = {name: getattr(outcome, name) for name in TABLE_INDEX}
    return {
        "profit": outcome.firms["profit"].to_dict(),
        "price": outcome.prices.to_dict(),
        **outcome.totals,
        "tables": {name: _table_entry(table) for name, table in tables.items()},
    }


def _table_entry(table: pd.DataFrame) -> dict[str, Any]:
    rows = np.where(table.isna(), np.array(None), table.to_numpy(dtype=object))
    return {"index": table.index.tolist(), "columns": table.columns.tolist(), "data": rows.tolist()}


def outcome_from(entry: Mapping[str, Any]) -> Outcome:
    totals = {key: _number(entry[key]) for key in (*_TOTALS, *entry) if not isinstance(entry[key], Mapping)}
    tables = {}
    for name, index in TABLE_INDEX.items():
        saved = ({"links": _NO_LINKS} | entry["tables"])[name]
        table = pd.DataFrame(saved["data"], pd.Index(saved["index"], dtype="string", name=index), saved["columns"])
        tables[name] = table.astype({key: "string" if key in _TEXT_COLUMNS else float for key in table.columns})
    return Outcome(MappingProxyType(totals), tables)


def offers_from(entry: Mapping[str, Any]) -> Offers:
    return MappingProxyType({unit: Offer(**offer) for unit, offer in entry.items()})


def certificate_entry(certificate: Certificate) -> dict[str, Any]:
    entry = {field.name: getattr(certificate, field.name) for field in fields(certificate)}
    better = {firm: entries_of(offers) for firm, offers in certificate.better_offers.items()}
    return entry | {"worst_firm": certificate.worst_firm, "better_offers": better}


def certificate_from(entry: Mapping[str, Any]) -> Certificate:
    better = {firm: offers_from(offers) for firm, offers in entry["better_offers"].items()}
    readers: dict[str, Callable[[Any], Any]] = dict.fromkeys(("regret", "gain", "sampling_error"), _number)
    readers |= {"upper_bound": lambda bound: None if bound is None else _number(bound), "basis": text_from}
    by_firm: dict[str, Any] = {
        key: MappingProxyType({firm: read(entry[key][firm]) for firm in entry["regret"]})
        for key, read in readers.items()
    }
    return Certificate(finite_number(entry["tolerance"]), better_offers=MappingProxyType(better), **by_firm)
