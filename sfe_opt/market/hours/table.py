"""What the reader needs of a table, whether it is in a file or a DataFrame."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

from sfe_opt.common import InputError
from sfe_opt.market.tabular.measures import Kind

NOT_KNOWN = frozenset({"NA", "N/A", "n/a", "n/e", "NaN", "nan", "null", "NULL"})


class Table(ABC):
    """Columns under their titles. `used` leaves out those that are empty or that the options ignore.

    `notes` are the assumptions made in reading it, which all its parts share.
    """

    titles: list[str]
    used: list[int]
    notes: list[str]
    day_first: bool | None = None
    timezone: str | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def texts(self, column: int) -> Sequence[str]:
        """Each cell as text, whatever it holds."""

    @abstractmethod
    def text(self, row: int, column: int) -> str: ...

    @abstractmethod
    def numbers(self, columns: Mapping[int, tuple[Kind, str]], gaps: bool) -> dict[int, list[Any]]:
        """Columns as numbers, given what each measures and its unit. With `gaps`, one that is not known is None."""

    @abstractmethod
    def only(self, rows: Sequence[int]) -> Self: ...

    @abstractmethod
    def row_name(self, row: int) -> str: ...

    @abstractmethod
    def place(self, row: int | None = None, column: int | None = None) -> tuple[str, ...]: ...

    @abstractmethod
    def how_to_ignore(self, title: str) -> str: ...

    def ignores(self, title: str) -> bool:
        return False

    def without(self, rows: Sequence[int]) -> Self:
        return self.only(sorted(set(range(len(self))) - set(rows))) if rows else self

    def fault(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        return InputError(problem, *self.place(row, column))

    def note(self, text: str, row: int | None = None) -> None:
        warnings.warn(f"{', '.join(self.place(row))}: {text}", stacklevel=2)
        if (note := text if row is None else f"{self.row_name(row)}: {text}") not in self.notes:
            self.notes.append(note)
