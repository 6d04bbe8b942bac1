"""MATLAB's arithmetic and indexing on matrices, within a budget that bounds time and memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sfe_opt.common import Array, InputError

Index = Array | None  # None is a bare colon.

_MOST_AT_ONCE, _MOST_IN_ALL = 4_000_000, 40_000_000  # Numbers. The largest table of a case has a tenth of the first.
_OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
    **{"min": np.fmin, "max": np.fmax},
}
_OF_EACH: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sign", "isinf", "isnan", "isfinite")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "deg2rad": np.deg2rad, "rad2deg": np.rad2deg},
    **{"round": lambda x: np.trunc(x + np.copysign(0.5, x)), "~": np.logical_not, "!": np.logical_not},
    **{"+": np.positive, "-": np.negative},
}
_OF_COLUMNS: dict[str, Callable[..., Array]] = {
    **{"sum": np.sum, "any": np.any, "all": np.all, "min": np.fmin.reduce, "max": np.fmax.reduce}
}
_OF_SHAPE: dict[str, Callable[[Array], object]] = {
    **{"size": np.shape, "numel": np.size, "isempty": lambda x: not x.size, "length": lambda x: x.size and max(x.shape)}
}
FUNCTIONS = {*_OF_EACH, *_OF_COLUMNS, *_OF_SHAPE, "find", "zeros", "ones"}


def matrix(value: object) -> Array:
    return np.array(value, dtype=float, ndmin=2)


class Arrays:
    """Every value has two dimensions, and holds floats or, if it comes from a test, booleans."""

    def __init__(self) -> None:
        self._spent = 0.0

    def spend(self, *shape: float) -> None:
        size = math.prod(max(float(side), 1) for side in shape)
        self._spent += min(size, _MOST_AT_ONCE)
        if not size <= _MOST_AT_ONCE or self._spent > _MOST_IN_ALL:
            raise InputError("this takes more numbers than any case needs. Check the sizes.")

    def combined(self, operator: str, left: Array, right: Array) -> Array:
        if operator == "*" and left.size != 1 and right.size != 1:
            if left.shape[1] != len(right):
                raise _mismatch(left, right)
            self.spend(*left.shape, right.shape[1])
            return matrix(matrix(left) @ matrix(right))
        if operator in ("/", "^") and (right.size != 1 or (operator == "^" and left.size != 1)):
            raise InputError(f"{operator} of matrices is not worked out. For each element, write .{operator}")
        if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
            raise _mismatch(left, right)
        self.spend(*map(max, left.shape, right.shape))
        result = _OPERATORS[operator.lstrip(".")](matrix(left), matrix(right))
        return _real(result, left, right) if "^" in operator else result

    def called(self, name: str, arguments: Sequence[Array]) -> Array:
        if name in ("zeros", "ones") and len(arguments) in (1, 2):
            sides = [side for argument in arguments for side in argument.flat[:3]]
            if len(sides) in (1, 2) and all(side >= 0 and side % 1 == 0 for side in sides):
                self.spend(sides[0], sides[-1])
                return np.full((int(sides[0]), int(sides[-1])), float(name == "ones"))
        elif len(arguments) == 2 and name in ("min", "max"):
            return self.combined(name, *arguments)
        elif len(arguments) == 2 and name == "size" and arguments[1].size == 1 and arguments[1].item() in (1, 2):
            return matrix(arguments[0].shape[int(arguments[1].item()) - 1])
        elif len(arguments) == 1 and name in _OF_SHAPE:
            return matrix(_OF_SHAPE[name](arguments[0]))
        elif len(arguments) == 1:
            self.spend(*arguments[0].shape)
            value = matrix(arguments[0])
            if name == "find":
                found = matrix(np.flatnonzero(value.T) + 1)
                return found if len(value) == 1 else found.T
            if name in _OF_EACH:
                return _real(_OF_EACH[name](value), value)
            if value.size or name not in ("min", "max"):
                is_row = len(value) == 1 or value.shape == (0, 0)
                return _OF_COLUMNS[name](value, axis=None if is_row else 0, keepdims=True)
        raise InputError(f"{name} is not worked out for these arguments. Write the value itself.")

    def range(self, parts: Sequence[Array]) -> Array:
        if len(parts) > 3 or any(part.size != 1 or not np.isfinite(part).all() for part in parts):
            raise InputError("a range takes two or three finite numbers. Write one such as 1:5.")
        first, last, step = float(parts[0].item()), float(parts[-1].item()), float(parts[1].item())
        step = step if len(parts) == 3 else 1
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return matrix(first + step * np.arange(count))

    def joined(self, parts: Sequence[Array], axis: int) -> Array:
        parts = [part for part in parts if part.size]
        for part in parts:
            if part.shape[1 - axis] != parts[0].shape[1 - axis]:
                raise _mismatch(parts[0], part)
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis) if parts else np.empty((0, 0))

    def part(self, whole: Array, indices: Sequence[Index]) -> Array:
        places = self._places(whole, indices, may_grow=False)
        if len(places) == 2:
            return whole[np.ix_(*places)]
        found, (index,) = whole.T.flat[places[0]], indices
        if index is None:
            return found.reshape(-1, 1)
        if 1 in whole.shape and whole.size != 1 and 1 in index.shape:
            return found.reshape((1, -1) if len(whole) == 1 else (-1, 1))
        if index.dtype == bool:
            return found.reshape((1, -1) if len(index) == 1 else (-1, 1))
        return found.reshape(index.shape, order="F")

    def assigned(self, whole: Array, indices: Sequence[Index], value: Array) -> Array:
        """`whole` with a part replaced. It is changed in place, unless it grows or comes to hold numbers."""
        if not whole.size and any(index is None for index in indices):
            raise InputError("a colon in an empty table is not worked out. Give the whole table at once.")
        places = self._places(whole, indices, may_grow=len(indices) == 2)
        shape = [len(place) for place in places]
        given = [value.size] if len(places) == 1 else value.shape
        if value.size != 1 and [side for side in given if side != 1] != [side for side in shape if side != 1]:
            raise InputError(f"{_size(value.shape)} values do not fit {_size(shape)} places. Give as many of each.")
        if whole.dtype != value.dtype and whole.dtype == bool:
            whole = self.called("+", [whole])
        values = value.item() if value.size == 1 else value.reshape(shape, order="F")
        if len(places) == 1:
            whole.T.flat[places[0]] = values
            return whole
        grown = [max(side, place.max(initial=-1) + 1) for side, place in zip(whole.shape, places, strict=True)]
        if tuple(grown) != whole.shape:
            self.spend(*grown)
            whole = np.pad(whole, [(0, new - old) for new, old in zip(grown, whole.shape, strict=True)])
        whole[np.ix_(*places)] = values
        return whole

    def without(self, whole: Array, indices: Sequence[Index]) -> Array:
        if len(indices) != 2 or all(index is not None for index in indices):
            raise InputError("only whole rows or columns can be deleted. Write a colon for the other index.")
        axis = 0 if indices[1] is None else 1
        self.spend(*whole.shape)
        return np.delete(whole, self._places(whole, indices, may_grow=False)[axis], axis)

    def _places(self, whole: Array, indices: Sequence[Index], may_grow: bool) -> list[Array]:
        """The positions along each side, from zero. A single index counts down the columns."""
        if len(indices) not in (1, 2):
            raise InputError(f"a table takes one or two indices, not {len(indices)}. Give a row and a column.")
        places = []
        for index, side in zip(indices, whole.shape if len(indices) == 2 else [whole.size], strict=True):
            self.spend(side if index is None else index.size)
            if index is None:
                places.append(np.arange(side))
                continue
            place = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.ravel("F")
            wrong = place[~((place >= 1) & (place <= (_MOST_AT_ONCE if may_grow else side)) & (place % 1 == 0))]
            if wrong.size:
                raise InputError(f"the index {wrong[0]:g} is not a whole number from 1 to {side}. Correct it.")
            places.append(place.astype(int) - 1)
        self.spend(*map(len, places))
        return places


def _real(result: Array, *arguments: Array) -> Array:
    if np.isnan(result).any() and not any(np.isnan(argument).any() for argument in arguments):
        raise InputError("the result is not a real number. Correct the formula.")
    return result


def _size(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape))


def _mismatch(left: Array, right: Array) -> InputError:
    return InputError(f"the sizes {_size(left.shape)} and {_size(right.shape)} do not match. Correct either.")
