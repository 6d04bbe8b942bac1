"""The rivals in clearing: a MATPOWER case's DC dispatch by PYPOWER and by HiGHS, with one scenario a solve."""

import re
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from pypower.api import ext2int, makeBdc, makePTDF, ppoption, rundcopf
from scipy import sparse

from sfe_opt.common import Array

Case = dict[str, Any]
Highs = Any  # The stubs of highspy lack `changeRowsBounds`.

# Columns of MATPOWER's tables.
LOAD, _PRICE = 2, 13
_UNIT_BUS, _MOST, _LEAST = 0, 8, 9
_RATING, _LINEAR_COST = 5, 5


def read_case(path: Path) -> Case:
    """A PGLib case as PYPOWER holds it, read without sfe-opt's importer."""
    text = re.sub("%.*", "", path.read_text())
    case: Case = {"version": "2", "baseMVA": float(re.findall(r"mpc\.baseMVA = (.*);", text)[0])}
    for name, rows in re.findall(r"mpc\.(bus|gen|gencost|branch) = \[(.*?)\]", text, re.DOTALL):
        case[name] = np.loadtxt(rows.replace(";", "").splitlines())
    running = case["gen"][:, _MOST] > 0
    case["gen"], case["gencost"] = np.pad(case["gen"][running], ((0, 0), (0, 11))), case["gencost"][running]
    return case


def pypower_prices(case: Case, loads: Array) -> Array:
    """Nodal prices for each row of loads by bus, or NaN where the solver fails."""
    options, prices = ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True), np.full(loads.shape, np.nan)
    case = case | {"bus": case["bus"].copy()}
    for price, load in zip(prices, loads, strict=True):
        case["bus"][:, LOAD] = load
        result = rundcopf(case, options)
        if result["success"]:
            price[:] = result["bus"][:, _PRICE]
    return prices


def highs_by_angles(case: Case, loads: Array) -> Array:
    """The same from the sparse model, with an angle and a balance for each bus."""
    case = ext2int(case)
    units, buses, rating = case["gen"], len(case["bus"]), case["branch"][:, _RATING]
    by_bus, by_line, *_ = makeBdc(case["baseMVA"], case["bus"], case["branch"])
    located = sparse.eye_array(buses, format="csc")[:, units[:, _UNIT_BUS].astype(int)]
    highs = _model(case, free=buses - 1)
    _add_rows(highs, sparse.block_array([[located, -by_bus[:, 1:]]]), np.zeros(buses))
    _add_rows(highs, sparse.hstack([sparse.csr_array((len(rating), len(units))), by_line[:, 1:]]), rating)
    rows, prices = np.arange(buses, dtype=np.int32), np.empty(loads.shape)
    for price, load in zip(prices, loads, strict=True):
        highs.changeRowsBounds(buses, rows, load, load)
        price[:] = _solution(highs).row_dual[:buses]
    return prices


def highs_by_factors(case: Case, loads: Array) -> Array:
    """The same from the smallest model: one balance, and a row of PTDFs for each line that has ever been overloaded.

    The other lines are checked afterwards in one matrix product, and scenarios that overload one are solved again.
    """
    case = ext2int(case)
    factors = np.vstack([np.ones(len(case["bus"])), makePTDF(case["baseMVA"], case["bus"], case["branch"], 0)])
    by_unit, limit = factors[:, case["gen"][:, _UNIT_BUS].astype(int)], np.append(0, case["branch"][:, _RATING])
    highs, kept, added = _model(case), np.zeros(0, dtype=int), np.zeros(1, dtype=int)
    drawn, prices = loads @ factors.T, np.empty(loads.shape)
    # A few scenarios go first, so that most lines are known before the rest are solved.
    for todo in np.split(np.arange(len(loads)), [len(loads) // 100 + 1, len(loads) // 10 + 2]):
        while todo.size:
            _add_rows(highs, by_unit[added], limit[added])
            kept = np.append(kept, added)
            middle = drawn[np.ix_(todo, kept)]
            output, dual = _solve_each(highs, middle - limit[kept], middle + limit[kept])
            prices[todo] = dual @ factors[kept]
            overloaded = np.abs(output @ by_unit.T - drawn[todo]) > limit + 1e-5
            added, todo = np.flatnonzero(overloaded.any(axis=0)), todo[overloaded.any(axis=1)]
    return prices


def _solve_each(highs: Highs, lower: Array, upper: Array) -> tuple[Array, Array]:
    rows, outputs, duals = np.arange(lower.shape[1], dtype=np.int32), [], []
    for low, high in zip(lower, upper, strict=True):
        highs.changeRowsBounds(len(rows), rows, low, high)
        solution = _solution(highs)
        outputs.append(solution.col_value)
        duals.append(solution.row_dual)
    return np.array(outputs), np.array(duals)


def _model(case: Case, free: int = 0) -> Highs:
    """A column for each unit and some free ones, set for the dual simplex method from the last basis."""
    highs: Highs = highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", "solver": "simplex", "threads": 1}.items():
        highs.setOptionValue(option, value)
    units, endless = case["gen"], np.full(free, np.inf)
    highs.addVars(len(units) + free, np.append(units[:, _LEAST], -endless), np.append(units[:, _MOST], endless))
    highs.changeColsCost(len(units), np.arange(len(units), dtype=np.int32), case["gencost"][:, _LINEAR_COST].copy())
    return highs


def _add_rows(highs: Highs, matrix: Any, limit: Array) -> None:
    rows = sparse.csr_array(matrix)
    highs.addRows(len(limit), -limit, limit, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def _solution(highs: Highs) -> highspy.HighsSolution:
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.getModelStatus()}")
    return highs.getSolution()
