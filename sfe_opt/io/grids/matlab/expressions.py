"""The value of an expression, worked out as its tokens are read."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.matlab.arrays import FUNCTIONS, Arrays, Index, matrix
from sfe_opt.io.grids.matlab.columns import CONSTANTS
from sfe_opt.io.grids.matlab.tokens import Token

SAVE_PLAIN = "Run the file in MATLAB or Octave, and write plain numbers with savecase."
_DEEPEST = 40
_NUMBERS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "eps": 2.0**-52}
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./")
_BINDING = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_SIGNS = ("+", "-", "~", "!")


@dataclass(frozen=True)
class Matrix:
    """A matrix of numbers, with the line on which it is set, and that of each row if it is written out."""

    values: Array
    line: int
    row_lines: Sequence[int] = ()

    def line_of(self, row: int) -> int:
        return self.row_lines[row] if row < len(self.row_lines) else self.line


# The fields of each variable, or its value under "". What could not be worked out is an error only once it is used.
Variables = dict[str, dict[str, Matrix | InputError]]


class Expression:
    """A cursor in the tokens of one statement. `subject` is what the statement sets."""

    def __init__(self, tokens: Sequence[Token], variables: Variables, arrays: Arrays, subject: str) -> None:
        self._tokens, self._position = [*tokens, Token("end", "", tokens[-1].line)], 0
        self._variables, self._arrays, self._subject = variables, arrays, subject
        self._depth = 0
        self._ends: list[int] = []  # What `end` means in each index that is open.
        self._written = Matrix(np.empty((0, 0)), 0)  # The last table that was written out.

    def whole(self) -> Matrix:
        """The value of all the tokens."""
        try:
            values = self._value()
            self._expect("")
        except InputError as error:
            raise error if error.place else error.within(f"line {self._tokens[self._position - 1].line}") from None
        self._arrays.spend(*values.shape)
        row_lines = self._written.row_lines if values is self._written.values else ()
        return Matrix(values.copy(), self._tokens[0].line, row_lines)

    def whole_indices(self, indexed: Array) -> list[Index]:
        self._expect("(")
        indices = self._indices(indexed)
        self._expect("")
        return indices

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *texts: str) -> str:
        text = self._next.text
        if text not in texts:
            return ""
        self._position += 1
        return text

    def _expect(self, text: str) -> None:
        if self._next.text != text or self._next.kind == "row":
            raise self._unexpected()
        self._position += bool(text)

    def _unexpected(self) -> InputError:
        what = f'"{self._next.text[:30]}"' if self._next.text else "the end"
        problem = f"{what} in {self._subject} is not understood. Write the value itself, such as 12.5."
        return InputError(problem, f"line {self._next.line}")

    def _value(self, level: int = 0) -> Array:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError("the brackets are nested too deeply. Write the value itself.")
        value = self._signed(with_powers=True)
        while (binding := _BINDING.get(self._next.text, -1)) >= level:
            if self._next.text == ":":
                parts = [value]
                while self._take(":"):
                    parts.append(self._value(binding + 1))
                value = self._arrays.range(parts)
            else:
                value = self._arrays.combined(self._take(self._next.text), value, self._value(binding + 1))
        self._depth -= 1
        return value

    def _signed(self, with_powers: bool) -> Array:
        """Powers bind before signs and from the left: -2^2 is -4, and 2^-1^2 is 1/4."""
        signs = list(iter(lambda: self._take(*_SIGNS), ""))
        value = self._operand()
        while with_powers and (operator := self._take("^", ".^", "'", ".'")):
            value = value.T if "'" in operator else self._arrays.combined(operator, value, self._signed(False))
        for sign in reversed(signs):
            value = self._arrays.called(sign, [value])
        return value

    def _operand(self) -> Array:
        token = self._next
        if token.kind not in ("number", "name") and token.text not in ("(", "["):
            raise self._unexpected()
        self._position += 1
        if token.kind == "number":
            return matrix(float(token.text.lower().replace("d", "e")))
        if token.kind == "name":
            return self._named(token.text)
        if token.text == "[":
            return self._table(token.line)
        value = self._value()
        self._expect(")")
        return value

    def _named(self, name: str) -> Array:
        root, _, field = name.partition(".")
        known = self._variables.get(root, {}).get(field)
        if isinstance(known, InputError):
            raise InputError(known.problem, *known.place)
        if known is not None:
            return self._arrays.part(known.values, self._indices(known.values)) if self._take("(") else known.values
        if root not in self._variables:
            if name == "end" and self._ends:
                return matrix(self._ends[-1])
            if name in ("true", "false"):
                return np.array([[name == "true"]])
            if name in _NUMBERS or name in CONSTANTS:
                return matrix(_NUMBERS.get(name) or CONSTANTS[name])
            if name in FUNCTIONS and self._take("("):
                arguments = [self._value()]
                while self._take(","):
                    arguments.append(self._value())
                self._expect(")")
                return self._arrays.called(name, arguments)
        raise InputError(f'"{name[:30]}" in {self._subject} is no number, variable or known function. {SAVE_PLAIN}')

    def _indices(self, indexed: Array) -> list[Index]:
        indices: list[Index] = []
        sides = [indexed.size] if self._is_last_index() else indexed.shape
        while not indices or self._take(","):
            self._ends.append(sides[min(len(indices), len(sides) - 1)])
            indices.append(None if self._take(":") else self._value())
            self._ends.pop()
        self._expect(")")
        return indices

    def _is_last_index(self) -> bool:
        position, depth = self._position, 0
        while depth > 0 or self._tokens[position].text not in (",", ")"):
            depth += (self._tokens[position].text in ("(", "[", "{")) - (self._tokens[position].text in (")", "]", "}"))
            position += 1
        return self._tokens[position].text == ")"

    def _table(self, line: int) -> Array:
        blocks: list[tuple[Array, int]] = []
        while not self._take("]"):
            first, parts = self._next, []
            if first.kind == "row":
                self._position += 1
                parts.append(matrix(first.numbers))
            while first.kind != "row" and self._next.text != "]" and not self._take(";"):
                if not self._take(","):
                    parts.append(self._value())
                    if self._next.text not in (",", ";", "]"):
                        raise self._unexpected()
            if parts and (block := parts[0] if len(parts) == 1 else self._arrays.joined(parts, 1)).size:
                blocks.append((block, first.line))
        widths = Counter(block.shape[1] for block, _ in blocks)
        usual = max(widths, key=widths.__getitem__, default=0)
        for block, row_line in blocks:
            if block.shape[1] != usual:
                problem = f"this row of {self._subject} has {block.shape[1]} values, but others have {usual}."
                raise InputError(f"{problem} Give every row the same number.", f"line {row_line}")
        values = self._arrays.joined([block for block, _ in blocks], 0)
        self._written = Matrix(values, line, [row_line for block, row_line in blocks for _ in range(len(block))])
        return values
