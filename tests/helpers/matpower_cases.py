"""Synthetic MATPOWER cases, built in code and written as files."""

import warnings

import numpy as np
from pypower.api import ppoption, rundcopf


def bus(number, load=0, kind=1, shunt=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, 0, 220, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 50, -50, 1, 100, status, most, least, *[0] * 11]


def branch(start, end, x, rating=250, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, 0.01, x, 0, rating, 0, 0, tap, shift, status, *angles]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def grid(base=100, **changes):
    """The arrays of four_bus.m, with rows replaced or added by their index."""
    tables = {
        "bus": [bus(1, kind=3), bus(2, 60), bus(3, 170), bus(4, 90)],
        "gen": [gen(1, 300), gen(2, 120), gen(3, 200)],
        "branch": [
            branch(1, 2, 0.1),
            branch(2, 3, 0.15),
            branch(3, 4, 0.12),
            branch(4, 1, 0.2),
            branch(1, 3, 0.08, 90),
        ],
        "gencost": [polynomial(0.01, 10, 0), polynomial(0.04, 22, 0), polynomial(0.03, 35, 0)],
    }
    case = {"version": "2", "baseMVA": float(base)}
    for name, rows in tables.items():
        rows = list((dict(enumerate(rows)) | changes.get(name, {})).values())
        case[name] = np.array([[*row, *[0] * (max(map(len, rows)) - len(row))] for row in rows], dtype=float)
    return case


def written(case, folder):
    lines = ["function mpc = synthetic", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in [name for name in case if name not in ("version", "baseMVA")]:
        lines += [f"mpc.{name} = [", *(" ".join(map(repr, row)) + ";" for row in case[name].tolist()), "];"]
    (folder / "synthetic.m").write_text("\n".join(lines))
    return folder / "synthetic.m"


def noted(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), " ".join(str(warning.message) for warning in caught)


def pypower(case):
    """The cost, and the price at each bus in service."""
    solved, _ = noted(rundcopf, case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return solved["f"], {str(int(row[0])): row[13] for row in solved["bus"] if row[1] != 4}
