"""The base of all market data: frozen, checked on creation, and clear about what is wrong."""

import math
import numbers
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self, TypeAlias, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from sfe_opt.common import Array, InputError, suggest

_LARGEST = 1e15


def finite_number(value: Any) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"{value!r} is not a number. Write one such as 12.5, without quotes.")
    if value != value or value in (math.inf, -math.inf):
        raise InputError(f"{value} is not a finite number. Give a real value.")
    if not -_LARGEST <= cast(float, value) <= _LARGEST:
        raise InputError(f"numbers beyond {_LARGEST:g} lose precision. Use larger units of measure.")
    return float(value)


def _non_negative(value: Any) -> float:
    if finite_number(value) < 0:
        raise InputError(f"{value} is negative. Give zero or more.")
    return float(value)


def _probability(value: Any) -> float:
    if _non_negative(value) > 1:
        raise InputError("it is above 1. Give a probability, such as 0.02.")
    return float(value)


def as_name(value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if isinstance(value, numbers.Integral):
            return str(value)
        if float(value).is_integer():
            return str(int(float(value)))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{value!r} is not a name. Write text such as "north", or a whole number.')
    return unicodedata.normalize("NFC", value)  # macOS may store an accent apart from its letter.


Number = Annotated[float, BeforeValidator(finite_number)]
NonNegative = Annotated[float, BeforeValidator(_non_negative)]
Probability = Annotated[float, BeforeValidator(_probability)]
Name = Annotated[str, BeforeValidator(as_name)]

# What a constructor accepts. A field's own type says what is stored, so each public record declares its
# constructor to type checkers, and a test keeps the two in step.
NameLike: TypeAlias = str | int
Numbers: TypeAlias = Sequence[float] | Array
Rows: TypeAlias = Sequence[Sequence[float]] | Array


def is_by_name(value: Any) -> bool:
    """Whether this is a mapping, or the pairs that `by_name` makes of one."""
    is_pairs = isinstance(value, tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in value)
    return is_pairs or hasattr(value, "items")


def by_name(value: Any, checked: Callable[[Any], float]) -> tuple[tuple[str, float], ...] | None:
    """A mapping from names to numbers as sorted pairs, or None if it is empty."""
    amounts = {}
    for name, amount in dict(value).items():
        try:
            amounts[as_name(name)] = checked(amount)
        except InputError as error:
            raise error.within(str(name)) from None
    return tuple(sorted(amounts.items())) or None


def entry_label(table: str, index: int, name: object = None) -> str:
    """How a message points to one entry of a list, counting from one."""
    return f"{table} entry {index + 1}" + (f' ("{name}")' if isinstance(name, str) else "")


class Record(BaseModel):
    """A frozen record whose constructor raises one `InputError` for the first fault."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(type(self), error, fields) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**{key: getattr(self, key) for key in self.model_fields_set}, **changes})


def _explain(record: type[Record], error: ValidationError, fields: Mapping[str, Any]) -> InputError:
    # A misspelt key also leaves a required one missing, and the spelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = fault["loc"]
    place = [str(path[0])] if path else []
    if len(path) > 1 and isinstance(path[1], int):
        entries = fields.get(place[0])
        entry = entries[path[1]] if isinstance(entries, list | tuple) and path[1] < len(entries) else None
        place = [entry_label(place[0], path[1], entry.get("name") if isinstance(entry, Mapping) else None)]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.within(*place)
    match fault["type"]:
        case "extra_forbidden":
            keys = [field.alias or key for key, field in record.model_fields.items()]
            return InputError(f'unknown key "{path[0]}". {suggest(path[0], keys)}')
        case "missing":
            return InputError("a required value is missing. Add it.", *place)
        case "tuple_type":
            return InputError("this must be a list. Write [a, b] for values or [[name]] for tables.", *place)
        case "model_type":
            return InputError(f"{fault['input']!r} is not a table. Write key = value pairs.", *place)
    return InputError(f"{fault['input']!r} is not allowed. {fault['msg']}.", *place)
