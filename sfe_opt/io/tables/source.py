"""Where a table is, and the options that settle what its file leaves in doubt."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from sfe_opt.common import InputError
from sfe_opt.market.options import one_of
from sfe_opt.market.record import Name, Record
from sfe_opt.market.time.daylight import zone_named

_OPTION = re.compile(r"#([a-z]+)=")


def _text_encoding(name: Any) -> str:
    try:
        "x".encode(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(f'"{name}" is not a known encoding. Give one such as "utf-8" or "cp1250".') from None
    return name


def _time_zone(name: Any) -> str:
    zone_named(name)
    return name


class Options(Record):
    """The keys that stand beside `file` in a market file."""

    sheet: Name | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    encoding: Annotated[str, BeforeValidator(_text_encoding)] | None = None
    hidden: Annotated[str, one_of("read", "skip")] | None = None
    ignore: tuple[Name, ...] = ()
    dates: Annotated[str, one_of("day-first", "month-first")] | None = None
    timezone: Annotated[str, BeforeValidator(_time_zone)] | None = None


@dataclass(frozen=True)
class Source:
    path: Path
    options: Options = field(default_factory=Options)
    in_market_file: bool = False

    def advice(self, option: str, *values: str) -> str:
        """How to set an option to one of these values, in the form that fits the way the file was named."""
        values = tuple(" ".join(value.split()) if option == "ignore" else value for value in values)
        if not self.in_market_file:
            return "add " + " or ".join(f'"#{option}={value}"' for value in values) + " to the file's name"
        form = '{} = ["{}"]' if option == "ignore" else '{} = "{}"'
        return "add " + " or ".join(form.format(option, value) for value in values) + " beside the file's name"

    @property
    def advice_on_encoding(self) -> str:
        return self.advice("encoding", "cp1250")

    def ignores(self, title: str) -> bool:
        return title.casefold().split() in (name.casefold().split() for name in self.options.ignore)


def source_in(table: Mapping[str, Any], folder: Path) -> Source:
    """The source that a table of a market file names."""
    name = table.get("file")
    if not isinstance(name, str) or not name.strip():
        raise InputError('this must name a file, as in file = "table.csv".', "file")
    if not os.path.lexists(folder / name):  # A market written on Windows opens anywhere.
        name = name.replace("\\", "/")
    return Source(folder / name, Options(**{key: value for key, value in table.items() if key != "file"}), True)


def source_at(path: str | Path) -> Source:
    """The source that a path names, with any options after it, as in bids.xlsx#sheet=June#decimal=,"""
    path = Path(path)
    name, *parts = _OPTION.split(path.name)
    if not parts or not name or os.path.lexists(path):
        return Source(path)
    pairs = list(zip(parts[::2], parts[1::2], strict=True))
    options: dict[str, Any] = dict(pairs)
    if "ignore" in options:
        options["ignore"] = [value for option, value in pairs if option == "ignore"]
    try:
        return Source(path.with_name(name), Options(**options))
    except InputError as error:
        raise error.within(str(path)) from None
