"""Two spellings of one name would silently make two firms or two buses."""

import unicodedata

from sfe_opt.common import InputError
from sfe_opt.io.tables.cells import without_point


class Spellings:
    def __init__(self, things: str) -> None:
        self._things, self._first, self._meant = things, dict[str, str](), set[str]()

    def allow(self, name: str) -> None:
        """Note a name that is known to be meant."""
        self._first.setdefault(_essence(name), name)
        self._meant.add(name)

    def add(self, name: str, *place: str) -> None:
        first = self._first.setdefault(_essence(name), name)
        if first != name and name not in self._meant:
            problem = f'the {self._things} "{name}" and "{first}" differ only in case, spaces or zeros.'
            raise InputError(f"{problem} Spell them alike, or further apart.", *place)


def _essence(name: str) -> str:
    squeezed = without_point("".join(unicodedata.normalize("NFKC", name).casefold().split()))
    return (squeezed.lstrip("0") or "0") if squeezed.isdigit() else squeezed
