"""A pandapower network from its JSON file, read as data.

pandapower's own loader imports whatever module the file names. Here only tables and plain values are taken.
"""

import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.files import read_text

_OF_OBJECTS = ("controller", "characteristic", "protection", "output_writer")  # No DC optimal power flow uses these.
_PLAIN_TYPE = re.compile(r"(u?int|float)\d\d?|bool(ean)?|object|string", re.IGNORECASE)
_FIX = "Save the net with pandapower.to_json."


def saved_parts(path: Path) -> dict[str, Any]:
    """The net's tables and values, by name."""
    try:
        document = json.loads(read_text(path))
        if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
            document = document["_object"]
            document = json.loads(document) if isinstance(document, str) else document
        parts = {name: _plain(part) for name, part in document.items() if name not in _OF_OBJECTS}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"this is not a pandapower network ({error}). {_FIX}", str(path)) from None
    if not isinstance(parts.get("bus"), pd.DataFrame):
        raise InputError(f"this is not a pandapower network: it has no table of buses. {_FIX}", str(path))
    return {name: part for name, part in parts.items() if part is not None and not name.startswith("_")}


def _plain(part: Any) -> Any:
    """A table or a plain value, or None for an object of any other class."""
    if not isinstance(part, dict):
        return part
    if "_class" not in part:
        return {key: _plain(value) for key, value in part.items()}
    content = part.get("_object")
    if part["_class"] == "DataFrame":
        types = {name: kind for name, kind in (part.get("dtype") or {}).items() if _PLAIN_TYPE.fullmatch(kind)}
        orient = part.get("orient", "columns")
        table = pd.read_json(io.StringIO(content), orient=orient, dtype=types, precise_float=True, convert_axes=False)
        table = table.drop(columns="geo", errors="ignore")
        is_numbered = all(re.fullmatch(r"-?\d+", str(label)) for label in table.index)
        return table.set_axis(table.index.astype("int64")) if is_numbered else table
    return content if isinstance(content, int | float) else None


def net_of(parts: dict[str, Any]) -> Any:
    from pandapower import convert_format, create_empty_network

    net = create_empty_network()
    if "format_version" not in parts:  # Files from before it was kept apart from the release.
        parts = parts | {"format_version": parts.get("version", net.format_version)}
    net.update(parts)
    convert_format(net)
    return net
