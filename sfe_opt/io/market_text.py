"""A market as the text of its file, laid out to be edited."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit

from sfe_opt.io.market_file import document_of
from sfe_opt.market.market import Market

_WIDTH = 110


def market_text(market: Market, scenarios_file: Mapping[str, Any] | None = None) -> str:
    """The keys that were given, as TOML. `scenarios_file` names a file that holds the scenarios, with its options."""
    document = document_of(market, given_only=True)
    if scenarios_file is not None:
        document["scenarios"] = scenarios_file
    blocks = [f"format = {document.pop('format')}"]
    for name, content in document.items():
        title, tables = (f"[{name}]", [content]) if isinstance(content, Mapping) else (f"[[{name}]]", content)
        blocks += ["\n".join([title, *_pairs(table)]) for table in tables]
    return "\n\n".join(blocks) + "\n"


def commented(paragraph: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in paragraph)
    return "".join(
        f"# {line}".rstrip() + "\n" for line in textwrap.wrap(printable, _WIDTH, subsequent_indent="  ") or [""]
    )


def _pairs(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{tomlkit.key(key).as_string()} = {_value(value)}" for key, value in table.items())


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if value.get("distribution") == "uniform":
            value = {key: value[key] for key in ("distribution", "low", "high")}
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_value, value))
        if len(items) <= _WIDTH:
            return f"[{items}]"
        lines = textwrap.wrap(items, _WIDTH, break_on_hyphens=False)  # Lists hold only numbers.
        return "\n    ".join(["[", *lines]) + "\n]"
    return repr(value) if type(value) is float else tomlkit.item(value).as_string()
