"""The public interface as plain data. Run this file to print it, for a new release's file in tests/saved."""

import dataclasses
import inspect
import json
import pkgutil
from importlib import import_module

from pydantic import BaseModel
from typer.main import get_command

import sfe_opt
from sfe_opt import papers
from sfe_opt.cli import app


def surface():
    """Each public name's arguments, written as in a `def`, or None if it is not called.

    `solve().x` is a member of what `solve` returns, and `sfe-opt solve` is the command.
    """
    found = {}
    modules = [import_module(f"{papers.__name__}.{each.name}") for each in pkgutil.iter_modules(papers.__path__)]
    for module in (sfe_opt, *modules):
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _arguments(value)
            returned = getattr(value, "__annotations__", {}).get("return")
            if inspect.isclass(value):
                found |= _members(value, path)
            elif _is_ours(returned) and returned.__name__ not in (*sfe_opt.__all__, *module.__all__):
                found |= _members(returned, f"{path}()")
    group = get_command(app)
    commands = {"sfe-opt": group} | {f"sfe-opt {name}": command for name, command in group.commands.items()}
    return found | {name: _flags(command) for name, command in commands.items()}


def _is_ours(value):
    return inspect.isclass(value) and value.__module__.startswith("sfe_opt")


def _members(kind, path):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = dict.fromkeys(kind.model_fields if issubclass(kind, BaseModel) else fields)
    for base in filter(_is_ours, reversed(kind.__mro__)):
        members |= {name: value for name, value in vars(base).items() if not name.startswith("model_")}
    return {
        f"{path}.{name}": _arguments(value) if inspect.isfunction(value) else None
        for name, value in members.items()
        if not name.startswith("_")
    }


def _arguments(value):
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return ["*", *(_written(name, f.is_required(), f.default) for name, f in value.model_fields.items())]
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return None
    written = []
    for name, each in inspect.signature(value).parameters.items():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in written):
            written.append("*")
        if not name.startswith("_"):
            written.append(_written(stars + name, each.default is each.empty, each.default))
    return written


def _flags(command):
    options = [each for each in command.params if each.param_type_name == "option"]
    given = [_written("ARGUMENT", each.required, each.default) for each in command.params if each not in options]
    flags = [_written(flag, o.required, o.default) for o in options for flag in (*o.opts, *o.secondary_opts)]
    return [*given, "*", *flags]


def _written(name, is_required, default):
    is_plain = default is None or isinstance(default, str | int | float) or default == ()
    return name if is_required else f"{name}={repr(default) if is_plain else '...'}"


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in sorted(surface().items()))
    print("{", ",\n".join(lines), "}", sep="\n")
