"""The data in a MATLAB case file, found by reading its text. Nothing in the file is run."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfe_opt.common import Array, InputError

_TOKEN = re.compile(
    r"""(?P<blank>[^\S\n]+ | [%\#][^\n]* | \.\.\.[^\n]*\n?)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*' | "(?:[^"\n]|"")*")
      | (?P<word>(?:[^\s%\#'"()\[\]{};,=.] | \.(?!\.\.))+)
      | (?P<mark>.|\n)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|Inf|inf|NaN|nan)", re.ASCII)
_NAME = re.compile(r"[A-Za-z][\w.]*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONTROL = ("if", "for", "parfor", "while", "switch", "try", "do")
_ENDINGS = ("end", "endfunction", "return", "function")
_SAVE_PLAIN = "Run it in MATLAB or Octave, and write plain numbers with savecase."


class _Token(NamedTuple):
    text: str
    line: int


@dataclass(frozen=True)
class Matrix:
    """A matrix of numbers, with the line on which it and each of its rows start."""

    values: Array
    line: int
    row_lines: list[int]


def read_fields(text: str, wanted: Collection[str]) -> tuple[dict[str, Matrix], list[str]]:
    """The wanted fields of the case, which must be plain numbers, and the names of its other fields."""
    matrices: dict[str, Matrix] = {}
    others: dict[str, None] = {}
    prefix = "mpc."
    for index, statement in enumerate(_statements(text)):
        words, place = [token.text for token in statement], f"line {statement[0].line}"
        if index == 0 and words[0] == "function":
            outputs = [word for word in words[1 : words.index("=")] if _NAME.fullmatch(word)] if "=" in words else []
            prefix = "" if len(outputs) > 1 else f"{(outputs or ['mpc'])[0]}."  # Format 1 returns each matrix.
            continue
        if words[0] in _ENDINGS:
            break
        if words in (["define_constants"], ["clear"], ["clc"]):
            continue
        if "=" not in words or words[0] in _CONTROL:
            if not matrices and words[0] not in _CONTROL:
                raise InputError(f'"{words[0][:30]}" is not part of a MATPOWER case. Name a case file.', place)
            raise InputError(f'"{words[0][:30]}" is code, which is never run here. {_SAVE_PLAIN}', place)
        equals = words.index("=")
        for target in words[:equals] if words[0] == "[" else words[:1]:
            field = target.removeprefix(prefix).partition(".")[0]
            if target == prefix[:-1] and not matrices and words[1:] in (["=", "struct"], ["=", "struct", "(", ")"]):
                continue
            if target in (prefix, prefix[:-1]) or (target.startswith(prefix) and field in wanted):
                if words[:equals] != [prefix + field] or field in matrices:
                    raise InputError(f"code changes {target} here, and code is never run. {_SAVE_PLAIN}", place)
                matrices[field] = _matrix(target, statement[0].line, statement[equals + 1 :])
            elif prefix and target.startswith(prefix):
                others[field] = None
    return matrices, list(others)


def leading_comments(text: str) -> list[str]:
    """The comments before the first assignment, which hold the case's source and licence."""
    comments = []
    for line in map(str.strip, text.splitlines()):
        if line.startswith(("%", "#")):
            comments.append(line.strip("%#{} \t"))
        elif line and not line.startswith("function"):
            break
    return [" ".join(comment.split()) for comment in comments if any(map(str.isalnum, comment))]


def _without_block_comments(text: str) -> str:
    lines, opened = text.split("\n"), []
    for index, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            opened.append(index + 1)
        if opened:
            lines[index] = "%"
            if line.strip() in ("%}", "#}"):
                opened.pop()
    if opened:
        raise InputError("this block comment is never closed. End it with %} on a line alone.", f"line {opened[0]}")
    return "\n".join(lines)


def _statements(text: str) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    opened: list[_Token] = []
    line = 1
    for match in _TOKEN.finditer(_without_block_comments(text) + "\n"):
        token = _Token(match.group(), line)
        line += token.text.endswith("\n")
        if match.lastgroup == "blank":
            continue
        if token.text in _CLOSERS:
            opened.append(token)
        elif token.text in _CLOSERS.values() and (not opened or _CLOSERS[opened.pop().text] != token.text):
            raise InputError(f"this {token.text} has no opening bracket to match. Correct them.", f"line {token.line}")
        if opened or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        problem = f"this {opened[0].text} is never closed. Add {_CLOSERS[opened[0].text]}; or check for a cut-off file."
        raise InputError(problem, f"line {opened[0].line}")


def _matrix(name: str, line: int, tokens: list[_Token]) -> Matrix:
    if [token.text for token in tokens[:1] + tokens[-1:]] == ["[", "]"]:
        tokens = tokens[1:-1]
    elif len(tokens) != 1:
        raise InputError(f"{name} is set by code, which is never run here. {_SAVE_PLAIN}", f"line {line}")
    rows: list[list[float]] = []
    row_lines: list[int] = []
    row_is_open = False
    for token in tokens:
        if token.text in (";", "\n"):
            row_is_open = False
        elif _NUMBER.fullmatch(token.text):
            if not row_is_open:
                rows.append([])
                row_lines.append(token.line)
                row_is_open = True
            rows[-1].append(float(token.text.lower().replace("d", "e")))
        elif token.text != ",":
            problem = f'"{token.text[:30]}" in {name} is not a number. Write the value itself, such as 12.5.'
            raise InputError(problem, f"line {token.line}")
    widths = [len(row) for row in rows]
    usual = max(dict.fromkeys(widths), key=widths.count, default=0)
    for width, row_line in zip(widths, row_lines, strict=True):
        if width != usual:
            problem = f"this row of {name} has {width} values, but others have {usual}. Give every row the same number."
            raise InputError(problem, f"line {row_line}")
    return Matrix(np.array(rows).reshape(len(rows), usual), line, row_lines)
