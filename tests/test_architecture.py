import ast
import subprocess
import sys

import pytest
from paths import ROOT

import sfe_opt

PACKAGE = ROOT / "sfe_opt"
# A part imports only from itself and from earlier rows.
LAYERS = [
    {"common", "version"},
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
    {"root"},
    {"cli", "papers"},
    {"__main__"},
]
ROW = {part: row for row, parts in enumerate(LAYERS) for part in parts}
OWN = ("self", "cls", "super()")
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in sorted(PACKAGE.rglob("*.py"))
}


def part_of(module):
    """A paper's `__init__.py` is public and in `papers`; the modules beside it are `mathematics`."""
    names = module.split(".")[1:] or ["root"]
    return "mathematics" if names[0] == "papers" and not PACKAGE.joinpath(*names).is_dir() else names[0]


def imported_modules(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports name the whole path."
            for alias in node.names:
                yield member if (member := f"{node.module}.{alias.name}") in TREES else node.module


def imported_parts(tree):
    ours = {module for module in imported_modules(tree) if module.partition(".")[0] == "sfe_opt"}
    assert ours - TREES.keys() == set()  # mypy passes over a module that it cannot find.
    return set(map(part_of, ours))


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def reached_names(tree):
    """The names that are imported, and the private ones that are read from another object."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and ast.unparse(node.value) not in OWN:
            yield node.attr


@pytest.mark.parametrize("module", TREES)
def test_imports_go_one_way(module):
    part = part_of(module)
    assert {other for other in imported_parts(TREES[module]) - {part} if ROW[other] >= ROW[part]} == set()


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("import sfe_opt", "root"),
        ("from sfe_opt import solve", "root"),
        ("from sfe_opt import memory", "memory"),
        ("import sfe_opt.api.verbs as verbs", "api"),
        ("from sfe_opt.papers import holmberg", "papers"),
        ("from sfe_opt.papers.holmberg import shoot", "papers"),
        ("from sfe_opt.papers.holmberg import shooting", "mathematics"),
    ],
)
def test_every_form_of_import_is_seen(line, part):
    assert imported_parts(ast.parse(line)) == {part}


def test_private_names_stay_in_their_module():
    own = {module: set(filter(is_private, defined_names(tree))) for module, tree in TREES.items()}
    private = set().union(*own.values())
    foreign = {module: private.intersection(reached_names(tree)) - own[module] for module, tree in TREES.items()}
    assert {module: names for module, names in foreign.items() if names} == {}


def test_every_public_name_loads_and_is_described():
    assert [name for name in sfe_opt.__all__ if not getattr(sfe_opt, name).__doc__] == []


def test_the_verbs_load_without_pyomo():
    code = "import sys, sfe_opt; sfe_opt.verify; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
