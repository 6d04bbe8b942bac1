import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sfe_opt

PACKAGE = Path(sfe_opt.__file__).parent
# A part imports only from itself and from earlier rows.
LAYERS = [
    {"common"},
    {"memory", "threads"},
    {"market"},
    {"dispatch"},
    {"mathematics", "certificate", "formulations", "solvers"},
    {"methods"},
    {"io", "report"},
    {"results"},
    {"inputs", "additions", "cluster"},
    {"periods"},
    {"api"},
    {"study"},
    {"analysis"},
    {"cli", "papers"},
    {"__init__", "__main__"},
]
ROW = {part: row for row, parts in enumerate(LAYERS) for part in parts}


def part_of(module):
    """A paper's `__init__.py` is public and in `papers`; the modules beside it are `mathematics`."""
    top, *rest = module.split(".")[1:]
    is_folder = PACKAGE.joinpath(top, *rest).is_dir()
    return "mathematics" if top == "papers" and not is_folder else top


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sfe_opt."):
            folder = PACKAGE.parent.joinpath(*node.module.split("."))
            for name in node.names:
                is_module = (folder / name.name).is_dir() or (folder / f"{name.name}.py").exists()
                yield f"{node.module}.{name.name}" if is_module else node.module


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_go_one_way(path):
    names = path.relative_to(PACKAGE).with_suffix("").parts
    part = part_of(".".join(["sfe_opt", *names]).removesuffix(".__init__" if len(names) > 1 else ""))
    imported = {part_of(module) for module in imported_modules(path)}
    assert {other for other in imported - {part} if ROW[other] >= ROW[part]} == set()


def test_every_public_name_loads_and_is_described():
    assert [name for name in sfe_opt.__all__ if not getattr(sfe_opt, name).__doc__] == []


def test_the_verbs_load_without_pyomo():
    code = "import sys, sfe_opt; sfe_opt.verify; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent).returncode == 0
