"""Knowing a result's files by their contents, in a folder with no record, as release 0.1 left them."""

import csv
import json
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sfe_opt.io.tables.writer import unguarded

_HEADERS = {
    "buses": r"bus(,price,served,shed,spill,at_cap)?",
    "units": r"unit(,firm,bus,(technology,)?output,revenue,cost,tax,profit,markup)?",
    "firms": r"firm(,output,revenue,cost,tax,contracts,profit,markup(,regret,gain,sampling_error)?)?",
    "lines": r"line(,from,to,flow,binding,rent)?",
    "links": r"link(,from,to,flow,binding,rent,lost,cost)?",
    "price_percentiles": r"bus(,\d+)*",
}
# The columns of firms.csv that come from the certificate. Release 0.1 wrote the first three.
_CERTIFIED = ["regret", "gain", "sampling_error", "earned"]
_FAMILY = "member,selection,peak_price,status,regret,mean_price,producer_surplus,consumer_surplus,welfare"
_POLICY = (
    b"""content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">\n<link rel="icon" href="data:,">"""
)


def unrecorded_files(folder: Path) -> list[str]:
    """The file that vouches for the others comes after them."""
    tests: dict[str, Callable[[Path], bool]] = {}
    if _passes(_is_result, folder / "result.json"):
        result = _json(folder / "result.json")
        tests |= dict.fromkeys((f"{name}.csv" for name in _HEADERS | _tables_in(result)), partial(_is_table, result))
        tests |= {"offers.csv": partial(_is_offers, result), "offers.png": _is_plot}
        tests |= {"report.html": _is_page, "result.json": Path.is_file}
    if _passes(_is_study, folder / "study.json"):
        tests |= {"report.html": _is_page, "results.csv": _is_study_table}
        tests |= dict.fromkeys(("results.parquet", "study.json"), Path.is_file)
    if _passes(lambda path: ",".join(_rows(path)[0]) == _FAMILY, folder / "family.csv"):
        tests |= {"family.png": _is_plot, "family.csv": Path.is_file}
    return [name for name, test in tests.items() if _passes(test, folder / name)]


def unrecorded_folders(folder: Path, files: Collection[str]) -> list[str]:
    numbered = r"(equilibrium|member)-\d+" if "family.csv" in files else r"equilibrium-\d+"
    parts = (path for path in folder.iterdir() if re.fullmatch(numbered, path.name))
    return [path.name for path in parts if _passes(_is_result, path / "result.json")]


def _passes(test: Callable[[Path], bool], path: Path) -> bool:
    try:
        return path.is_file() and test(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, ImportError, csv.Error):
        return False


def _json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def _is_result(path: Path) -> bool:
    return {"format", "seed", "versions", "offers", "market"} <= _json(path).keys()


def _is_study(path: Path) -> bool:
    return _json(path).keys() - {"basis"} == {"format", "title", "parameters"}


def _is_plot(path: Path) -> bool:
    return b"Software\0Matplotlib" in path.read_bytes()[:200]


def _is_page(path: Path) -> bool:
    content = path.read_bytes()
    return _POLICY in content[:500] and content.rstrip().endswith(b"</main>\n</body>\n</html>")


def _tables_in(result: dict[str, Any]) -> dict[str, Any]:
    match result:
        case {"expected": {"tables": dict(tables)}}:
            return tables
    return {}


def _is_table(result: dict[str, Any], path: Path) -> bool:
    header, *rows = _rows(path)
    if (table := _tables_in(result).get(path.stem)) is None:
        # A failure's tables are empty. A response has none, so any beside it are left from the result before.
        return bool(re.fullmatch(_HEADERS[path.stem], ",".join(header))) and ("given" in result or not rows)
    width = len(table["columns"]) + 1
    if header[1:width] != list(map(str, table["columns"])) or header[width:] not in ([], _CERTIFIED[:3], _CERTIFIED):
        return False
    cells = [row[: len(row) - len(header[width:])] for row in rows]
    return _agree(cells, ([name, *row] for name, row in zip(table["index"], table["data"], strict=True)))


def _is_offers(result: dict[str, Any], path: Path) -> bool:
    offers = result["offers"].items()
    points = [(unit, *point) for unit, offer in offers for point in zip(offer["price"], offer["quantity"], strict=True)]
    return _agree(_rows(path), [("unit", "price", "quantity"), *points])


def _is_study_table(path: Path) -> bool:
    import pandas as pd

    table = pd.read_parquet(path.with_suffix(".parquet"))
    values = ([None if pd.isna(value) else value for value in row] for row in table.astype(object).to_numpy())
    return _agree(_rows(path), [list(table.columns), *values])


def _agree(rows: list[list[str]], values: Iterable[Sequence[Any]]) -> bool:
    pairs = (pair for both in zip(rows, values, strict=True) for pair in zip(*both, strict=True))
    return all(_shows(cell, value) for cell, value in pairs)


def _shows(cell: str, value: Any) -> bool:
    if value is None:
        return not cell
    if isinstance(value, float) or (value in ("Infinity", "-Infinity") and cell.endswith("inf")):
        return float(cell) == float(value)
    return unguarded(cell) == str(value)
