"""A MATPOWER case as a grid, by the conventions of MATPOWER's DC optimal power flow."""

import codecs
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.files import decoded, read_bytes
from sfe_opt.io.grids.generators import bounded, piecewise_generator, polynomial_generator
from sfe_opt.io.grids.grid import Generator, Grid
from sfe_opt.io.grids.matlab.expressions import Matrix
from sfe_opt.io.grids.matlab.script import read_fields
from sfe_opt.io.grids.matlab.tokens import leading_comments
from sfe_opt.io.grids.matpower.angle_limits import within_angles
from sfe_opt.io.grids.matpower.dc_lines import add_dc_lines
from sfe_opt.io.grids.matpower.tables import COLUMNS, at_row, bus_name, cost_in, rows_of
from sfe_opt.io.grids.ownership import LabelledGrid
from sfe_opt.market.limits import check_count
from sfe_opt.market.network import Line

_COUNTED = {"bus": "buses", "gen": "units", "branch": "lines", "dcline": "links"}
_ANGLE_LIMITS = slice(11, 13)
_ISOLATED = 4
_LABELS = ("version", "areas", "bus_name", "gentype", "genfuel", "gen_name", "branch_name", "bus_geo")


def is_case(source: object) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix.lower() == ".m"


def read_case(path: Path) -> Grid:
    if path.suffix.lower() == ".mat":
        raise InputError("this is a binary MATLAB file. Write it as a .m file with MATPOWER's savecase.", str(path))
    text = _text_of(path)
    try:
        _check_size(text)
        fields = read_fields(text, ("baseMVA", *COLUMNS))
        with np.errstate(all="ignore"):  # Units and links refuse what overflows.
            grid = _grid_of(fields.matrices)
    except InputError as error:
        raise error.within(str(path)) from None
    grid.note("Dropped the fields", [name for name in fields.others if name not in _LABELS])
    grid.labels = _labels(fields.texts.get("gen_name", []), len(fields.matrices["gen"].values))
    grid.credit = leading_comments(text)
    return grid


def _labels(rows: list[list[str]], count: int) -> dict[str, str]:
    """Each generator's name in mpc.gen_name, which is one row of names, or has them in its first column."""
    names = rows[0] if len(rows) == 1 < count else [row[0] for row in rows]
    return {f"G{number}": name for number, name in enumerate(names, 1) if name} if len(names) == count else {}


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


def _grid_of(matrices: Mapping[str, Matrix]) -> LabelledGrid:
    for name in ("bus", "gen", "branch", "gencost", "baseMVA"):
        if name not in matrices or not (matrices[name].values.size or name == "branch"):
            fix = "A market needs costs: add a row for each generator." if name == "gencost" else "Add it."
            raise InputError(f"the case has no mpc.{name}. {fix}")
    for name, what in _COUNTED.items():
        check_count(what, len(matrices[name].values) if name in matrices else 0, f"mpc.{name}")
    base = matrices["baseMVA"]
    if base.values.size != 1 or not 0 < base.values.item() < math.inf:
        raise InputError("baseMVA must be one positive number. Give one such as 100.", f"line {base.line}")
    grid = LabelledGrid()
    in_service = _add_buses(grid, matrices["bus"])
    _add_generators(grid, matrices["gen"], matrices["gencost"], in_service)
    _add_lines(grid, matrices["branch"], base.values.item(), in_service)
    if "dcline" in matrices:
        add_dc_lines(grid, matrices["dcline"], matrices.get("dclinecost"), in_service)
    return grid


def _add_buses(grid: Grid, matrix: Matrix) -> dict[str, bool]:
    """Add the buses and their loads, and return whether each is in service."""
    in_service: dict[str, bool] = {}
    for index, row in enumerate(rows_of("bus", matrix)):
        with at_row("bus", matrix, index):
            bus = bus_name(row["BUS_I"])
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
    rows, cost_rows = rows_of("gen", matrix), rows_of("gencost", costs)
    if len(cost_rows) not in (len(rows), 2 * len(rows)):
        problem = f"mpc.gencost has {len(cost_rows)} rows for {len(rows)} generators. Give one row for each."
        raise InputError(problem, f"line {costs.line}")
    running = {}
    for index, row in enumerate(rows):
        with at_row("gen", matrix, index):
            bus = bus_name(row["GEN_BUS"], in_service)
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
        with at_row("gencost", costs, index):
            grid.generators.append(_generator(f"G{index + 1}", bus, low, high, costs.values[index]))
    starting = [f"G{index + 1}" for index in running if cost_rows[index]["STARTUP"] or cost_rows[index]["SHUTDOWN"]]
    grid.note("Dropped generators out of service", grid.switched_off)
    grid.note("Dropped start-up and shut-down costs", starting)
    if len(cost_rows) > len(rows):
        grid.notes.append("Dropped the costs of reactive power.")


def _generator(name: str, bus: str, low: float, high: float, cost_row: Array) -> Generator:
    is_piecewise, numbers = cost_in(cost_row)
    if is_piecewise:
        return piecewise_generator(name, bus, low, high, numbers[::2], numbers[1::2])
    return polynomial_generator(name, bus, low, high, numbers[::-1].tolist())


def _add_lines(grid: Grid, matrix: Matrix, base: float, in_service: Mapping[str, bool]) -> None:
    switched_off, loops, halved = [], [], []
    for index, row in enumerate(rows_of("branch", matrix)):
        with at_row("branch", matrix, index):
            start, end = bus_name(row["F_BUS"], in_service), bus_name(row["T_BUS"], in_service)
            label = f"{start}-{end} (row {index + 1})"
            if not (row["BR_STATUS"] and in_service[start] and in_service[end]):
                switched_off.append(label)
            elif start == end:
                loops.append(label)
            else:
                line = line_of(start, end, row["BR_X"], row["TAP"], row["SHIFT"], row["RATE_A"], base)
                lines = within_angles(line, matrix.values[index, _ANGLE_LIMITS].tolist(), base)
                grid.lines += lines
                halved += [label] * (len(lines) > 1)
    grid.note("Dropped branches out of service", switched_off)
    grid.note("Dropped branches from a bus to itself", loops)
    grid.note("Branches whose angle limits differ by direction are two parallel lines, whose flows add up", halved)


def line_of(start: str, end: str, reactance: float, tap: float, degrees: float, rating: float, base: float) -> Line:
    """A branch as a line. Reactance stays per unit, so angles are in radians times the base power."""
    fields: dict[str, Any] = {"from": start, "to": end, "reactance": float(f"{reactance * (tap or 1):.14g}")}
    if degrees:
        fields["phase_shift"] = math.radians(degrees) * base
    if rating not in (0, math.inf):
        fields["capacity"] = rating
    return Line(**fields)
