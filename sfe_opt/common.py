"""Types and errors that every part of the package uses."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]
_LISTED = 6


class InputError(ValueError):
    """Bad input. The message gives the place, the cause and the fix."""

    def __init__(self, problem: str, *place: str) -> None:
        super().__init__(problem, *place)
        self.problem = problem
        self.place = place

    def __str__(self) -> str:
        return f"{', '.join(self.place)}: {self.problem}" if self.place else self.problem

    def within(self, *outer: str) -> "InputError":
        return InputError(self.problem, *outer, *self.place)


class SolverError(RuntimeError):
    """A numerical method gave no usable answer."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The fix for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    same_letters = [choice for choice in choices if sorted(choice.lower()) == sorted(str(word).lower())]
    nearest = same_letters or difflib.get_close_matches(str(word), choices, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."


def listed(names: Sequence[object]) -> str:
    shown = ", ".join(map(str, names[:_LISTED]))
    return shown + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def silent(message: str) -> None:
    """Report no progress."""
