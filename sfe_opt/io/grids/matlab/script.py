"""The fields of a case, as its statements leave them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.io.grids.matlab.arrays import Arrays, matrix
from sfe_opt.io.grids.matlab.columns import CONSTANTS, DC_LINE, INDICES
from sfe_opt.io.grids.matlab.expressions import SAVE_PLAIN, Expression, Matrix, Variables
from sfe_opt.io.grids.matlab.tokens import Token, statements

_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_ONLY_SHOW = ("clc", "close", "disp", "display", "format", "fprintf", "printf", "warning")
_RUN_TEXT = {"eval", "evalc", "evalin", "assignin", "feval", "builtin", "cellfun", "str2func"}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")


@dataclass
class Fields:
    """The wanted fields, the rows of each field that is written out as text, and the names of all unwanted fields."""

    matrices: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, list[list[str]]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)


def read_fields(text: str, wanted: Collection[str]) -> Fields:
    script = _Script(wanted)
    with np.errstate(all="ignore"):
        for statement in script.reached(statements(text)):
            try:
                script.follow(statement)
            except InputError as error:
                raise _placed(error, statement) from None
    return script.fields()


def _placed(error: InputError, statement: list[Token]) -> InputError:
    return InputError(error.problem, *error.place or [f"line {statement[0].line}"])


class _Script:
    def __init__(self, wanted: Collection[str]) -> None:
        self._wanted, self._case = wanted, "mpc"  # The case is "" in format 1, which returns each matrix.
        self._variables: Variables = {}
        self._texts: dict[str, list[list[str]]] = {}
        self._arrays = Arrays()

    def fields(self) -> Fields:
        plain = {name: fields[""] for name, fields in self._variables.items() if "" in fields and name in self._wanted}
        found = self._variables.get(self._case, {}) if self._case else plain
        return Fields(
            {
                name: Matrix(matrix(value.values), value.line, value.row_lines)
                for name, value in found.items()
                if name in self._wanted and isinstance(value, Matrix)
            },
            {name: self._texts[key] for name in found if (key := f"{self._case}.{name}") in self._texts},
            list(dict.fromkeys(name.partition(".")[0] for name in found if name not in self._wanted)),
        )

    def reached(self, source: Iterator[list[Token]]) -> Iterator[list[Token]]:
        """The statements of the first function, less the branches of `if` that are not taken."""
        blocks: list[tuple[Token, str]] = []  # Each open block is "taken", "waiting" for a branch, or "over".
        has_ended = False
        for index, statement in enumerate(source):
            first, is_live = statement[0], not blocks or blocks[-1][1] == "taken"
            if first.text == "function" and index == 0:
                self._name_case(statement)
            elif first.text == "function":
                break
            elif has_ended:
                raise InputError("this follows the end of the case. Move it, or remove that end.", f"line {first.line}")
            elif first.text == "return" and is_live:
                return
            elif first.text in _ENDS and len(statement) == 1:
                has_ended = not blocks
                del blocks[-1:]
            elif first.text == "if" or (first.text in _BLOCKS and not is_live):
                blocks.append((first, self._branch(statement) if is_live else "over"))
            elif first.text in ("elseif", "else") and blocks:
                if first.text == "else" and len(statement) > 1:
                    raise InputError("a statement follows else. Put it on its own line.", f"line {first.line}")
                blocks[-1] = (blocks[-1][0], self._branch(statement) if blocks[-1][1] == "waiting" else "over")
            elif is_live:
                yield statement
        if blocks:
            raise InputError(f"this {blocks[-1][0].text} is never closed. Add end.", f"line {blocks[-1][0].line}")

    def _name_case(self, header: list[Token]) -> None:
        words = [token.text for token in header]
        outputs = [token.text for token in header[1 : words.index("=")] if token.kind == "name"] if "=" in words else []
        self._case = "" if len(outputs) > 1 else (outputs or ["mpc"])[0]

    def _branch(self, statement: list[Token]) -> str:
        if statement[0].text == "else":
            return "taken"
        try:
            test = self._expression(statement[1:] or statement, "the condition").whole().values
            if np.isnan(test).any():
                raise InputError("the condition is NaN, which is neither true nor false. Correct it.")
        except InputError as error:
            raise _placed(error, statement) from None
        return "taken" if test.size and test.all() else "waiting"

    def _expression(self, tokens: list[Token], subject: str) -> Expression:
        return Expression(tokens, self._variables, self._arrays, subject)

    def follow(self, statement: list[Token]) -> None:
        words = [token.text for token in statement]
        equals = next((index for index, word in enumerate(words) if word in _ASSIGNMENTS), 0)
        if code := next((word for word in words if word in _RUN_TEXT), words[0] if words[0] in _BLOCKS else ""):
            raise InputError(f'"{code}" is code, which is never run here. {SAVE_PLAIN}')
        if not 0 < equals < len(words) - 1:
            self._command(words)
        elif not self._names_columns(statement[:equals], words[equals:]):
            self._assign(statement[:equals], statement[equals], statement[equals + 1 :])

    def _command(self, words: list[str]) -> None:
        if words[0] == "define_constants" and words[1:] in ([], ["(", ")"]):
            for name in CONSTANTS:
                self._variables.pop(name, None)
        elif words[0] == "clear" and (not self._variables or self._are_spare(words[1:])):
            for name in words[1:]:
                self._variables.pop(name, None)
        elif words[0] not in _ONLY_SHOW:
            if not self._variables:
                raise InputError(f'"{words[0][:30]}" is not part of a MATPOWER case. Name a case file.')
            raise InputError(f'"{words[0][:30]}" is code, which is never run here. {SAVE_PLAIN}')

    def _are_spare(self, names: list[str]) -> bool:
        return bool(names) and all(name.isidentifier() and name != "all" and not self._matters(name) for name in names)

    def _matters(self, name: str) -> bool:
        root, field, *_ = f"{name}.".split(".")
        return root == self._case and (not field or field in self._wanted) if self._case else root in self._wanted

    def _names_columns(self, target: list[Token], words: list[str]) -> bool:
        """Follow a statement such as [PQ, PV, ...] = idx_bus, if this is one."""
        names = [token for token in target if token.text not in ("[", ",", "]")]
        if words[0] != "=" or words[2:] not in ([], ["(", ")"]) or any(self._matters(name.text) for name in names):
            return False
        if not all(name.text.isidentifier() or name.text == "~" for name in names):
            return False
        if words[1] == "idx_dcline" and len(names) == 1:
            self._variables[names[0].text] = {key: Matrix(matrix(n), names[0].line) for key, n in DC_LINE.items()}
            return True
        if words[1] in INDICES and len(names) <= len(INDICES[words[1]]):
            for name, number in zip(names, INDICES[words[1]].values(), strict=False):
                self._variables[name.text] = {"": Matrix(matrix(number), name.line)}
            return True
        return False

    def _assign(self, target: list[Token], equals: Token, source: list[Token]) -> None:
        name, words = target[0].text, [token.text.replace('"', "'") for token in source]
        if name == self._case and len(target) == 1:
            if words in (["struct"], ["struct", "(", ")"], ["[", "]"]):
                self._variables.pop(name, None)
                return
            if words == ["toggle_dcline", "(", name, ",", "'on'", ")"]:
                return
        if target[0].kind != "name" and name != "[":
            raise InputError(f'"{name[:30]}" cannot be given a value. Start the statement with a name.')
        names = [token.text for token in target if token.kind == "name"] if name == "[" else [name]
        for each in names:
            self._texts.pop(each, None)
            is_whole_field = each != self._case and each.count(".") == bool(self._case)
            if self._matters(each) and (name == "[" or not is_whole_field):
                raise InputError(f"code changes {each} here, and code is never run. {SAVE_PLAIN}")
        value: Matrix | InputError
        try:
            if name == "[":
                raise InputError(f"several values are set by code, which is never run here. {SAVE_PLAIN}")
            value = self._new_value(target, equals, source)
        except InputError as error:
            if self._matters(name):
                raise
            value = _placed(error, target)
            if len(target) == 1 and any(token.kind == "text" for token in source) and words[0] in ("{", "["):
                self._texts[name] = _text_rows(source[1:-1])
        for root, _, field_name in (each.partition(".") for each in names):
            if not field_name or "" in self._variables.get(root, {}):
                self._variables[root] = {}
            self._variables.setdefault(root, {})[field_name] = value

    def _new_value(self, target: list[Token], equals: Token, source: list[Token]) -> Matrix:
        name = target[0].text
        value = self._expression(source, name).whole()
        if equals.text != "=":
            before = self._expression(target, name).whole().values
            value = Matrix(self._arrays.combined(equals.text[0], before, value.values), value.line)
        if len(target) == 1:
            return Matrix(value.values, target[0].line, value.row_lines)
        root, _, field_name = name.partition(".")
        old = self._variables.get(root, {}).get(field_name, Matrix(np.empty((0, 0)), target[0].line))
        if isinstance(old, InputError):
            raise InputError(old.problem, *old.place)
        indices = self._expression(target[1:], name).whole_indices(old.values)
        if [token.text for token in source] == ["[", "]"]:
            return Matrix(self._arrays.without(old.values, indices), target[0].line)
        return Matrix(self._arrays.assigned(old.values, indices, value.values), old.line, old.row_lines)


def _text_rows(tokens: list[Token]) -> list[list[str]]:
    """The rows of a cell array of texts and numbers, or none if it holds anything else."""
    rows: list[list[str]] = [[]]
    for token in tokens:
        if token.kind == "text":
            rows[-1].append(token.text[1:-1].replace(token.text[0] * 2, token.text[0]).strip())
        elif token.kind == "number":
            rows[-1].append(token.text)
        elif token.text == ";":
            rows.append([])
        elif token.text not in (",", "-", "+"):
            return []
    return [row for row in rows if row]
