"""The tidy table of a study: a row for each run."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.market.record import entry_label
from sfe_opt.study.fields import is_number
from sfe_opt.study.runs import Runs
from sfe_opt.study.store import Store
from sfe_opt.study.study_file import Study

if TYPE_CHECKING:
    import pandas as pd

TOTALS = (
    *("mean_price", "mean_price_at_cost", "welfare", "welfare_at_cost", "consumer_surplus", "producer_surplus"),
    *("congestion_rent", "tax", "cost", "served", "shed", "congestion_probability", "price_error"),
)
BY_NAME = ("price", "profit")
_OWN_COLUMNS = ("run", "case", "draw", "status", "message", "regret", "seconds", "key", *TOTALS)


def check_columns(study: Study) -> None:
    taken = set(_OWN_COLUMNS)
    for index, variation in enumerate(study.vary):
        if variation.column in taken or variation.column.startswith(tuple(f"{kind}[" for kind in BY_NAME)):
            problem = f'"{variation.column}" is taken by another column of the results. Give it a different name.'
            raise InputError(problem, entry_label("vary", index))
        taken.add(variation.column)


def table_of(runs: Runs, keys: Sequence[str], store: Store) -> "pd.DataFrame":
    import pandas as pd

    def empty() -> Any:
        return np.full(len(keys), np.nan)

    parameters: dict[str, list[Any]] = {column: [] for column in runs.columns}
    words: dict[str, list[str]] = {"status": [], "message": []}
    figures = {name: empty() for name in ("regret", "seconds", *TOTALS)}
    by_name: dict[str, dict[str, Any]] = {kind: {} for kind in BY_NAME}
    for at, (run, key) in enumerate(zip(runs, keys, strict=True)):
        if (row := store.row(key)) is None:
            raise InputError(f"the file of run {run.number} has gone. Run the study again.", str(store.folder))
        for column, values in parameters.items():
            values.append(run.parameters[column])
        for column, values in words.items():
            values.append(row[column])
        for name, column_values in figures.items():
            column_values[at] = row.get("totals", {}).get(name, row.get(name))
        for kind, columns in by_name.items():
            for name, value in row.get(kind, {}).items():
                if name not in columns:
                    columns[name] = empty()
                columns[name][at] = value
    return pd.DataFrame(
        {"run": np.arange(1, len(keys) + 1)}
        | {column: _of_one_type(values) for column, values in parameters.items()}
        | {"status": _text(words["status"])}
        | figures
        | {f"{kind}[{name}]": values for kind, columns in by_name.items() for name, values in columns.items()}
        | {"message": _text(words["message"]), "key": _text(keys)}
    )


def _text(values: Sequence[str]) -> Any:
    import pandas as pd

    return pd.array(list(values), dtype="string")


def _of_one_type(values: list[Any]) -> Any:
    """Numbers and truth values as they are, and anything else as text."""
    if all(map(is_number, values)) or all(isinstance(value, bool) for value in values):
        return np.array(values)
    return _text([value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in values])
