"""The rows of a MATPOWER case's tables, checked, with errors that name the line and the row."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.matlab.columns import CONSTANTS, DC_LINE
from sfe_opt.io.grids.matlab.expressions import Matrix

_READ = {
    "bus": "BUS_I BUS_TYPE PD GS",
    "gen": "GEN_BUS GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_X RATE_A TAP SHIFT BR_STATUS",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST",
    "dcline": "F_BUS T_BUS BR_STATUS PMIN PMAX LOSS0 LOSS1",
    "dclinecost": "MODEL NCOST",
}
COLUMNS = {
    name: {key: (DC_LINE if name == "dcline" else CONSTANTS)[key] for key in keys.split()}
    for name, keys in _READ.items()
}
_MAY_BE_INFINITE = {"PMAX": math.inf, "PMIN": -math.inf, "RATE_A": math.inf}


@contextmanager
def at_row(name: str, matrix: Matrix, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(f"line {matrix.line_of(index)}", f"mpc.{name} row {index + 1}") from None


def rows_of(name: str, matrix: Matrix) -> list[dict[str, float]]:
    columns, rows = COLUMNS[name], []
    for index, values in enumerate(matrix.values.tolist()):
        with at_row(name, matrix, index):
            if len(values) < max(columns.values()):
                raise InputError(f"it has {len(values)} columns. Give at least the first {max(columns.values())}.")
            rows.append({key: values[column - 1] for key, column in columns.items()})
            for key, value in rows[-1].items():
                if not math.isfinite(value) and value != _MAY_BE_INFINITE.get(key):
                    raise InputError(f"{key} (column {columns[key]}) is {value}. Give a finite number.")
    return rows


def bus_name(number: float, known: Mapping[str, bool] | None = None) -> str:
    if not number.is_integer():
        raise InputError(f"{number:g} is not a bus number. Give a whole number.")
    if known is not None and str(int(number)) not in known:
        raise InputError(f"bus {int(number)} is not in mpc.bus. Correct the number, or add the bus.")
    return str(int(number))


def cost_in(row: Array) -> tuple[bool, Array]:
    """Whether a cost is piecewise linear, and its points or else its coefficients from the highest power."""
    model, count, parameters = row[0], row[3], row[4:]
    if model not in (CONSTANTS["PW_LINEAR"], CONSTANTS["POLYNOMIAL"]):
        raise InputError(f"the cost model is {model:g}. Give 1 for piecewise linear or 2 for polynomial.")
    is_piecewise = bool(model == CONSTANTS["PW_LINEAR"])
    needed = float(count) * (2 if is_piecewise else 1)
    if count < 0 or count % 1 or needed > len(parameters):
        raise InputError(f"NCOST (column 4) is {count:g}, but {len(parameters)} values follow. Correct either.")
    used = parameters[: int(needed)]
    if not np.isfinite(used).all():
        raise InputError("a cost is not finite. Give real values.")
    return is_piecewise, used
