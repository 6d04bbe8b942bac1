"""The text of a case file, split into statements and tokens as MATLAB splits it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sfe_opt.common import InputError

_TOKEN = re.compile(
    r"""(?P<blank>[^\S\n]+ | [%\#][^\n]* | \.\.\.[^\n]*\n?)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*' | "(?:[^"\n]|"")*")
      | (?P<number>(?:\d+(?:\.(?![*/^']|\.\.(?!\.))\d*)? | \.\d+)(?:[eEdD][+-]?\d+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      | (?P<mark>[-+*/<>~!=]= | \.[*/^'] | && | \|\| | . | \n)""",
    re.VERBOSE | re.ASCII,
)
_PLAIN_ROW = re.compile(r"([-+0-9.eEInf \t,]+)(?:;[ \t]*)?(?:%.*)?\n")
CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """A line of a table that holds only plain numbers is one token, of the kind "row". That keeps big cases quick."""

    kind: str
    text: str
    line: int
    numbers: Sequence[float] = ()


def statements(text: str) -> Iterator[list[Token]]:
    """Each statement's tokens. Within a table, a comma stands for a space that parts values and ; for a line's end."""
    text = _without_block_comments(text) + "\n"
    statement: list[Token] = []
    opened: list[Token] = []
    position, line, spaced = 0, 1, False
    while match := _TOKEN.match(text, position):
        token, position = Token(match.lastgroup or "", match.group(), line), match.end()
        line += token.text.endswith("\n")
        if token.kind == "blank" or (token.text.isspace() and token.text != "\n"):
            spaced = True
            continue
        inside, following = opened[-1].text if opened else "", text[position : position + 1]
        if inside in ("[", "{") and spaced and _ends_value(statement[-1]) and _starts_value(token, following):
            statement.append(Token("mark", ",", token.line))
        spaced = False
        _match_brackets(token, opened)
        if opened and token.text == "\n":
            statement += [Token("mark", ";", token.line)] * (inside != "(")
            while inside == "[" and (row := _PLAIN_ROW.match(text, position)) and (numbers := _plain(row[1])):
                statement.append(Token("row", "", line, numbers))
                position, line = row.end(), line + 1
        elif opened or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        problem = f"this {opened[0].text} is never closed. Add {CLOSERS[opened[0].text]}; or check for a cut-off file."
        raise InputError(problem, f"line {opened[0].line}")


def leading_comments(text: str) -> list[str]:
    """The comments before the first assignment, which hold the case's source and licence."""
    comments = []
    for line in map(str.strip, text.splitlines()):
        if line.startswith(("%", "#")):
            comments.append(line.strip("%#{} \t"))
        elif line and not line.startswith("function"):
            break
    return [" ".join(comment.split()) for comment in comments if any(map(str.isalnum, comment))]


def _plain(row: str) -> list[float]:
    try:
        return list(map(float, row.replace(",", " ").split()))
    except ValueError:
        return []


def _ends_value(token: Token) -> bool:
    return token.kind in ("number", "name", "text") or token.text in (*CLOSERS.values(), "'", ".'")


def _starts_value(token: Token, following: str) -> bool:
    """[1 -2] has two values, and [1 - 2] has one."""
    if token.text in ("+", "-"):
        return not following.isspace()
    return token.kind != "mark" or token.text in (*CLOSERS, "~", "!")


def _match_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in CLOSERS:
        opened.append(token)
    elif token.text in CLOSERS.values() and (not opened or CLOSERS[opened.pop().text] != token.text):
        raise InputError(f"this {token.text} has no opening bracket to match. Correct them.", f"line {token.line}")


def _without_block_comments(text: str) -> str:
    lines, opened = text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), []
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
