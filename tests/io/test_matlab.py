"""The reader of MATLAB text. Expected values follow MATLAB's rules of precedence, spacing and indexing."""

import math
import random
import re
import warnings

import numpy as np
import pytest
from paths import DATA

from sfe_opt import InputError
from sfe_opt.io.grids.matlab.script import read_fields
from sfe_opt.io.grids.matpower.case import read_case

START = "mpc.x = [1 2 3; 4 5 6];\n"


def value_after(code):
    return read_fields(START + code, ["x"]).matrices["x"].values


EXPRESSIONS = {
    "[50/3 12/sqrt(3) pi -Inf]": [[50 / 3, 12 / math.sqrt(3), math.pi, -math.inf]],
    "[1 -2, 1 - 2, 1-2, 1- 2, 1 +2, 1 - -2]": [[1, -2, -1, -1, -1, 1, 2, 3]],
    "[\n1 -2\n1 - 2 3\n1-2 1e-1; % note\n4 ...\n-5\n]": [[1, -2], [-1, 3], [-1, 0.1], [4, -5]],
    "[2 (3) (1 -2) 2 *3 6 / 2]": [[2, 3, -1, 6, 3]],
    "[-2^2 2^-1 2^3^2 2^-1^2 1+2*3 8/4/2 1./4 2.^2 1.e1]": [[-4, 0.5, 64, 0.25, 7, 1, 0.25, 4, 10]],
    "[1:3 6:-2:3 5:4 0:1+1]": [[1, 2, 3, 6, 4, 0, 1, 2]],
    "[[1 2]' [3; 4]] * [1; 1]": [[4], [6]],
    "[round(2.5) round(-0.5) max(1, 2) min([4 3]) sum([1 2; 3 4])]": [[3, -1, 2, 3, 4, 6]],
    "[1 < 2 ~1 1 ~= 1 1 | 0 & 0]": [[1, 0, 0, 1]],
    "[mpc.x(end, 1) mpc.x(1, end) mpc.x(end) mpc.x(2) size(mpc.x) size(mpc.x, 2)]": [[4, 3, 6, 4, 2, 3, 3]],
    "mpc.x(mpc.x > 2)": [[4], [5], [3], [6]],
    "[mpc.x; zeros(1, 2) 7]": [[1, 2, 3], [4, 5, 6], [0, 0, 7]],
}
STATEMENTS = {
    "define_constants; mpc.x(:, [BUS_I, PD]) = mpc.x(:, [BUS_I PD]) / 2;": [[0.5, 2, 1.5], [2, 5, 3]],
    "[~, ~, ~, ~, A, ...\n B] = idx_bus; mpc.x(A, B) = 9;": [[1, 9, 3], [4, 5, 6]],
    "[a b c d e f g h i j k l] = idx_brch; [a b c d e f g h i j k] = idx_gen(); mpc.x = [l k]": [[14, 22]],
    "c = idx_dcline; mpc.x = c.LOSS1;": [[17]],
    "pf = 0.6; mpc.x(:, 2) = mpc.x(:, 1) * 5 * sin(acos(pf));": [[1, 4, 3], [4, 16, 6]],
    "mpc.x(2, :) = [7; 8; 9]; mpc.x(3) = 0;": [[1, 0, 3], [7, 8, 9]],
    "mpc.x(end + 1, :) = 7; mpc.x(1, :) = []; mpc.x(:, 2) = [];": [[4, 6], [7, 7]],
    "mpc.x(mpc.x(:, 1) == 4, 3) *= 2;": [[1, 2, 3], [4, 5, 12]],
    "old = mpc.x; mpc.x(1, 1) = 9; mpc.x = mpc.x - old;": [[8, 0, 0], [0, 0, 0]],
    "on = 1;\nif on\n k = find(mpc.x(:, 1) > 1 & ...\n ~isinf(mpc.x(:, 2)));\n mpc.x = k;\nend": [[2]],
    "if 0, for k = 1:2, run(k); end\nelseif 1, mpc.x = 1; else\n mpc.x = 2; end": [[1]],
    "if [1 0], if 1, mpc.x = 1; else, mpc.x = 2; end, else, mpc.x = 3; end": [[3]],
    "unused = rand(3); mpc.note = date; disp('read'); clear unused; mpc.x = 1; return\nmpc.x = 2;": [[1]],
}


@pytest.mark.parametrize(
    ("code", "expected"), [*((f"mpc.x = {text};", value) for text, value in EXPRESSIONS.items()), *STATEMENTS.items()]
)
def test_values_are_matlabs(code, expected):
    np.testing.assert_allclose(value_after(code), np.array(expected, dtype=float), rtol=1e-14, strict=True)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("k = rand(1);\nmpc.x(1) = k;", '"rand" in k is no number'),
        ("[PD, n] = size(mpc.x);\nmpc.x(1, PD) = 0;", "several values are set by code"),
        ("k = evalc('mpc.x = 1');", '"evalc" is code'),
        ("rescale", '"rescale" is code'),
        ("clear mpc", '"clear" is code'),
        ("while 1, end", '"while" is code'),
        ("if rand > 1, mpc.x = 1; end", '"rand" in the condition'),
        ("if 0\nmpc.x = 1;", "this if is never closed"),
        ("end; mpc.x = 1;", "this follows the end"),
        ("mpc.x.y = 1;", "code changes mpc.x.y"),
        ("mpc(2).x = 1;", "code changes mpc"),
        ("mpc.x(0, 1) = 1;", "the index 0 is not a whole number from 1 to 2"),
        ("mpc.x = mpc.x(1, 4);", "the index 4 is not a whole number from 1 to 3"),
        ("mpc.x(1, :) = [1 2];", "1 by 2 values do not fit 1 by 3 places"),
        ("mpc.x = 1 / mpc.x;", "/ of matrices"),
        ("mpc.x = sqrt(-1);", "not a real number"),
        ("mpc.x = 1:1e12;", "more numbers than any case needs"),
        ("mpc.x = zeros(1e200);", "more numbers than any case needs"),
        ("mpc.x(1e6, 1e6) = 1;", "more numbers than any case needs"),
        ("mpc.x = (1:1e5)' + (1:1e5);", "more numbers than any case needs"),
        pytest.param("mpc.x = [mpc.x mpc.x];" * 60, "more numbers than any case needs", id="doubling"),
        pytest.param(f"mpc.x = {'[(' * 3000}1{')]' * 3000};", "nested too deeply", id="nesting"),
    ],
)
def test_what_is_not_understood_names_its_line(code, message):
    with pytest.raises(InputError, match=f"^line 2: .*{re.escape(message)}"):
        value_after(code)


def mutated(text, pieces, chance):
    parts = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(parts) + 1)
        parts[start : start + chance.choice([0, 1, 1, 2])] = chance.choices(pieces, k=chance.choice([0, 1, 1, 1, 2]))
    return "".join(parts)


def fuzz(seed, rounds, path):
    chance = random.Random(seed)
    code = [*(f"mpc.x = {text};" for text in EXPRESSIONS), *STATEMENTS]
    numbers = ["0", "-1", "2", "0.5", "1e308", "-1e308", "1e-320", "Inf", "-Inf", "NaN"]
    pieces = [*re.findall(r"[\w.]+|\s|.", " ".join(code)), *"{}\"'%#\\@é\0", "[]", "true", "function", *numbers * 9]
    more = "mpc.dcline = [1 4 1 0 0 0 0 1 1 -5 30 0 0 0 0 1 0.1];\nmpc.dclinecost = [1 0 0 3 0 0 5 9 9 40];\n"
    cases = [f"{(DATA / 'four_bus.m').read_text()}{more}".replace("-360", "-2")]
    cases.append((DATA / "four_bus_untidy.m").read_text())
    readers = [lambda: read_fields(START + mutated(chance.choice(code), pieces, chance), ["x"])] * 8
    for _ in range(rounds):
        path.write_text(mutated(chance.choice(cases), chance.choice([pieces, numbers]), chance), encoding="utf-8")
        for reader in (*readers, lambda: read_case(path)):
            try:
                yield reader() is not None
            except InputError:
                yield False


def test_damaged_text_is_read_or_gets_an_input_error(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert set(fuzz(0, 500, tmp_path / "damaged.m")) == {True, False}


@pytest.mark.parametrize("extreme", ["1e308", "-1e308", "1e-320", "Inf", "NaN"])
def test_an_extreme_number_anywhere_is_read_or_gets_an_input_error(tmp_path, extreme):
    text = """mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0; 2 1 90 0 0];
    mpc.gen = [1 0 0 0 0 1 100 1 50 -9; 2 0 0 0 0 1 100 1 Inf 0];
    mpc.gencost = [1 0 0 3 0 0 5 9 9 40; 2 0 0 4 1 1 9 0 0 0];
    mpc.branch = [1 2 0 0.1 0 90 0 0 2 1 1 -2 3];
    mpc.dcline = [1 2 1 0 0 0 0 1 1 -5 30 0 0 0 0 1 0.1]; mpc.dclinecost = [2 0 0 3 1 2 3];"""
    errors = 0
    for number in re.finditer(r"-?\d[\d.]*", text):
        (tmp_path / "extreme.m").write_text(text[: number.start()] + extreme + text[number.end() :])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                read_case(tmp_path / "extreme.m")
            except InputError:
                errors += 1
    assert 0 < errors < len(re.findall(r"\d[\d.]*", text))
