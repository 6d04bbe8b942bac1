"""A MATPOWER case as a grid, by the conventions of MATPOWER's DC optimal power flow."""

import codecs
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.files import decoded, read_bytes
from sfe_opt.io.grids.generators import bounded, piecewise_generator, polynomial_generator
from sfe_opt.io.grids.grid import Generator, Grid
from sfe_opt.io.grids.matlab import Matrix, leading_comments, read_fields
from sfe_opt.market.limits import check_count
from sfe_opt.market.network import Line

# The columns that are read, under MATPOWER's names and counted from one as in its manual.
_COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "TAP": 9, "SHIFT": 10, "BR_STATUS": 11},
    "gencost": {"MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4},
}
_COUNTED = {"bus": "buses", "gen": "units", "branch": "lines"}
_MAY_BE_INFINITE = {"PMAX": math.inf, "PMIN": -math.inf, "RATE_A": math.inf}
_ANGLE_LIMITS = slice(11, 13)
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LABELS = ("version", "areas", "bus_name", "gentype", "genfuel", "gen_name", "branch_name", "bus_geo")


def is_case(source: object) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix.lower() == ".m"


def read_case(path: Path) -> Grid:
    if path.suffix.lower() == ".mat":
        raise InputError("this is a binary MATLAB file. Write it as a .m file with MATPOWER's savecase.", str(path))
    text = _text_of(path)
    try:
        _check_size(text)
        matrices, others = read_fields(text, ("baseMVA", *_COLUMNS))
        grid = _grid_of(matrices)
    except InputError as error:
        raise error.within(str(path)) from None
    grid.note("Dropped the DC lines in the field", [name for name in others if name == "dcline"])
    grid.note("Dropped the fields", [name for name in others if name not in (*_LABELS, "dcline")])
    grid.credit = leading_comments(text)
    return grid


def _check_size(text: str) -> None:
    """Count the rows of a case laid out in the usual way, which is much quicker than reading them."""
    for name, what in _COUNTED.items():
        if matrix := re.search(rf"^mpc\.{name} *= *\[([^]{{]*)", text, re.MULTILINE):
            check_count(what, len(re.findall(r"(?<!\.\.\.)\n[ \t]*\d", matrix[1])), f"mpc.{name}")


def _text_of(path: Path) -> str:
    """MATLAB long saved in the system's code page, which can only affect comments and labels."""
    raw = read_bytes(path)
    if b"\0" not in raw:
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    return decoded(raw, path)


def _grid_of(matrices: Mapping[str, Matrix]) -> Grid:
    for name in ("bus", "gen", "branch", "gencost", "baseMVA"):
        if name not in matrices or not (matrices[name].values.size or name == "branch"):
            fix = "A market needs costs: add a row for each generator." if name == "gencost" else "Add it."
            raise InputError(f"the case has no mpc.{name}. {fix}")
    for name, what in _COUNTED.items():
        check_count(what, len(matrices[name].values), f"mpc.{name}")
    base = matrices["baseMVA"]
    if base.values.size != 1 or not 0 < base.values.item() < math.inf:
        raise InputError("baseMVA must be one positive number. Give one such as 100.", f"line {base.line}")
    grid = Grid()
    in_service = _add_buses(grid, matrices["bus"])
    _add_generators(grid, matrices["gen"], matrices["gencost"], in_service)
    _add_lines(grid, matrices["branch"], base.values.item(), in_service)
    return grid


@contextmanager
def _at(name: str, matrix: Matrix, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(f"line {matrix.row_lines[index]}", f"mpc.{name} row {index + 1}") from None


def _rows(name: str, matrix: Matrix) -> list[dict[str, float]]:
    columns, rows = _COLUMNS[name], []
    for index, values in enumerate(matrix.values.tolist()):
        with _at(name, matrix, index):
            if len(values) < max(columns.values()):
                raise InputError(f"it has {len(values)} columns. Give at least the first {max(columns.values())}.")
            rows.append({key: values[column - 1] for key, column in columns.items()})
            for key, value in rows[-1].items():
                if not math.isfinite(value) and value != _MAY_BE_INFINITE.get(key):
                    raise InputError(f"{key} (column {columns[key]}) is {value}. Give a finite number.")
    return rows


def _bus_name(number: float, known: Mapping[str, bool] | None = None) -> str:
    if not number.is_integer():
        raise InputError(f"{number:g} is not a bus number. Give a whole number.")
    if known is not None and str(int(number)) not in known:
        raise InputError(f"bus {int(number)} is not in mpc.bus. Correct the number, or add the bus.")
    return str(int(number))


def _add_buses(grid: Grid, matrix: Matrix) -> dict[str, bool]:
    """Add the buses and their loads, and return whether each is in service."""
    in_service: dict[str, bool] = {}
    for index, row in enumerate(_rows("bus", matrix)):
        with _at("bus", matrix, index):
            bus = _bus_name(row["BUS_I"])
            if bus in in_service:
                raise InputError(f"bus {bus} is listed twice. Give each bus its own number.")
            if row["BUS_TYPE"] not in (1, 2, 3, _ISOLATED):
                raise InputError(f"the bus type is {row['BUS_TYPE']:g}. Give 1, 2, 3, or 4 for out of service.")
        in_service[bus] = row["BUS_TYPE"] != _ISOLATED
        if in_service[bus]:
            grid.buses.append(bus)
            grid.load[bus], grid.fixed_load[bus] = row["PD"], row["GS"]
    grid.note("Dropped buses out of service, with all that is at them", [b for b, on in in_service.items() if not on])
    return in_service


def _add_generators(grid: Grid, matrix: Matrix, costs: Matrix, in_service: Mapping[str, bool]) -> None:
    rows, cost_rows = _rows("gen", matrix), _rows("gencost", costs)
    if len(cost_rows) not in (len(rows), 2 * len(rows)):
        problem = f"mpc.gencost has {len(cost_rows)} rows for {len(rows)} generators. Give one row for each."
        raise InputError(problem, f"line {costs.line}")
    running = {}
    for index, row in enumerate(rows):
        with _at("gen", matrix, index):
            bus = _bus_name(row["GEN_BUS"], in_service)
            if row["GEN_STATUS"] <= 0 or not in_service[bus]:
                grid.switched_off.append(f"G{index + 1}")
            elif row["PMIN"] > row["PMAX"]:
                raise InputError(f"PMIN ({row['PMIN']:g}) is above PMAX ({row['PMAX']:g}). Correct either.")
            else:
                running[index] = bus
    if not running:
        raise InputError("no generator is in service. Set GEN_STATUS (column 8) to 1.", f"line {matrix.line}")
    limits = [(rows[index]["PMIN"], rows[index]["PMAX"]) for index in running]
    names = [f"G{index + 1}" for index in running]
    for (index, bus), (low, high) in zip(running.items(), bounded(grid, names, limits), strict=True):
        with _at("gencost", costs, index):
            grid.generators.append(_generator(f"G{index + 1}", bus, low, high, costs.values[index]))
    starting = [f"G{index + 1}" for index in running if cost_rows[index]["STARTUP"] or cost_rows[index]["SHUTDOWN"]]
    grid.note("Dropped generators out of service", grid.switched_off)
    grid.note("Dropped start-up and shut-down costs", starting)
    if len(cost_rows) > len(rows):
        grid.notes.append("Dropped the costs of reactive power.")


def _generator(name: str, bus: str, low: float, high: float, cost_row: Array) -> Generator:
    model, count, parameters = cost_row[0], cost_row[3], cost_row[4:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"the cost model is {model:g}. Give 1 for piecewise linear or 2 for polynomial.")
    needed = count * (2 if model == _PIECEWISE else 1)
    if count < 0 or count % 1 or needed > len(parameters):
        raise InputError(f"NCOST (column 4) is {count:g}, but {len(parameters)} values follow. Correct either.")
    used = parameters[: int(needed)]
    if not np.isfinite(used).all():
        raise InputError("a cost is not finite. Give real values.")
    if model == _PIECEWISE:
        return piecewise_generator(name, bus, low, high, used[::2], used[1::2])
    return polynomial_generator(name, bus, low, high, used[::-1].tolist())


def _add_lines(grid: Grid, matrix: Matrix, base: float, in_service: Mapping[str, bool]) -> None:
    switched_off, loops, angle_limited = [], [], []
    for index, row in enumerate(_rows("branch", matrix)):
        with _at("branch", matrix, index):
            start, end = _bus_name(row["F_BUS"], in_service), _bus_name(row["T_BUS"], in_service)
            label = f"{start}-{end} (row {index + 1})"
            if not (row["BR_STATUS"] and in_service[start] and in_service[end]):
                switched_off.append(label)
            elif start == end:
                loops.append(label)
            else:
                grid.lines.append(line_of(start, end, row["BR_X"], row["TAP"], row["SHIFT"], row["RATE_A"], base))
                if _angle_could_bind(grid.lines[-1], matrix.values[index, _ANGLE_LIMITS], base):
                    angle_limited.append(label)
    grid.note("Dropped branches out of service", switched_off)
    grid.note("Dropped branches from a bus to itself", loops)
    grid.note("Dropped angle limits that could bind before the rating does", angle_limited)


def line_of(start: str, end: str, reactance: float, tap: float, degrees: float, rating: float, base: float) -> Line:
    """A branch as a line. Reactance stays per unit, so angles are in radians times the base power."""
    fields: dict[str, Any] = {"from": start, "to": end, "reactance": float(f"{reactance * (tap or 1):.14g}")}
    if degrees:
        fields["phase_shift"] = math.radians(degrees) * base
    if rating not in (0, math.inf):
        fields["capacity"] = rating
    return Line(**fields)


def _angle_could_bind(line: Line, limits: Array, base: float) -> bool:
    """A limit of 360 degrees or more is no limit, and nor is a pair of zeros."""
    if len(limits) < 2 or not limits.any():
        return False
    swing = abs(line.reactance or 0) * (line.capacity if isinstance(line.capacity, float) else math.inf)
    least, most = np.degrees((line.phase_shift + np.array([-swing, swing])) / base)
    return bool(max(least, -360) < limits[0] or limits[1] < min(most, 360))
