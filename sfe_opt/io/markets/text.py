"""A market as the text of its file, laid out to be edited."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomlkit

from sfe_opt.io.markets.document import document_of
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


def _wrapped(items: str, values: Sequence[Any]) -> list[str]:
    if not isinstance(values[0], str):
        return textwrap.wrap(items, _WIDTH, break_on_hyphens=False)
    texts = [f"{_value(value)}," for value in values]
    count = max(1, _WIDTH // (max(map(len, texts)) + 1))
    return [" ".join(texts[start : start + count]) for start in range(0, len(texts), count)]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if value.get("distribution") == "uniform":
            value = {key: value[key] for key in ("distribution", "low", "high")}
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_value, value))
        if len(items) <= _WIDTH:
            return f"[{items}]"
        return "\n    ".join(["[", *_wrapped(items, value)]) + "\n]"
    if value is None:
        return "nan"  # An observed price that is not known.
    return repr(value) if type(value) is float else tomlkit.item(value).as_string()
