"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import importlib
import inspect
import pkgutil
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer
from command import run
from paths import DOCS, ROOT

import sfe_opt
import sfe_opt.papers
from sfe_opt.cli import app
from sfe_opt.market import limits
from sfe_opt.study.runs import Runs
from sfe_opt.study.study_file import study_from

README = ROOT / "README.md"
REFERENCE = DOCS / "reference"
PAGES = {page.relative_to(ROOT).as_posix(): page for page in [README, *sorted(DOCS.rglob("*.md"))]}
COMMANDS = typer.main.get_command(app).commands


def text(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", text(page), flags=re.DOTALL | re.MULTILINE)


def save_files(page, folder):
    """A block that follows a file's name and a colon is that file."""
    for name, content in re.findall(r"`([\w-]+\.\w+)`:\n\n```(?:toml|csv)\n(.*?)```", text(page), re.DOTALL):
        (folder / name).write_text(content, "utf-8")


EXAMPLES = {
    f"{name}-{n}": (page, code) for name, page in PAGES.items() for n, code in enumerate(blocks(page, "python"), 1)
}


@pytest.mark.parametrize(("page", "code"), EXAMPLES.values(), ids=EXAMPLES)
def test_a_python_example_runs(page, code, tmp_path, monkeypatch):
    for package in ("pandapower", "pypsa"):
        if f"import {package}" in code:
            pytest.importorskip(package)
    save_files(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    assert len(names) > 1


def commands(page):
    return re.findall(r"^sfe-opt (.*)", "".join(blocks(page, "sh")), re.MULTILINE)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if commands(page)])
def test_the_commands_of_a_page_run_in_order(name, tmp_path, monkeypatch):
    for package in ("distributed", "pounce"):
        pytest.importorskip(package)
    shutil.copytree(DOCS, tmp_path / "docs")
    save_files(PAGES[name], tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in commands(PAGES[name]):
        assert run(*shlex.split(command, comments=True)) == (3 if "exit code 3" in command else 0)


def test_the_example_market_files_load(tmp_path):
    save_files(DOCS / "how-to" / "describe-a-market.md", tmp_path)
    assert [unit.capacity for unit in sfe_opt.load(tmp_path / "market.toml").units] == [60, 50]
    hourly = sfe_opt.load(tmp_path / "hourly.toml")
    wind, gas = hourly.units
    assert hourly.availability["Wind"] == (0.7, 0.2) and not wind.strategic
    assert (gas.marginal_cost, dict(gas.uses), gas.outage_probability) == ((2.5,), {"gas": 1.9}, 0.05)


def test_the_example_study_files_build_their_markets():
    studies = [
        Runs(study_from(tomllib.loads(code)), Path()) for code in blocks(DOCS / "how-to" / "run-a-study.md", "toml")
    ]
    assert [len([runs.market(each) for each in runs]) for runs in studies] == [30, 6, 60]


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    targets = [target.partition("#") for target in re.findall(r"\]\((?!https?:)([^)]*)\)", prose(page))]
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in targets]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    broken = [
        (file, anchor) for file, anchor in links(page) if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    assert {page.resolve() for page in DOCS.rglob("*.md")} <= {file for file, _ in links(README)}


def missing(names, *pages):
    """The names that these pages never set as code."""
    code = " ".join(span for page in pages for span in re.findall(r"`([^`]+)`", prose(page)))
    return set(names) - set(re.findall(r"[\w-]+", code))


def test_every_public_name_is_in_the_reference():
    assert not missing(sfe_opt.__all__, REFERENCE / "python.md")
    for paper in pkgutil.iter_modules(sfe_opt.papers.__path__):
        if paper.ispkg:
            names = importlib.import_module(f"sfe_opt.papers.{paper.name}").__all__
            assert not missing([paper.name, *names], REFERENCE / "papers.md")


@pytest.mark.parametrize("name", [name for name in sfe_opt.__all__ if inspect.isfunction(getattr(sfe_opt, name))])
def test_the_reference_gives_a_function_its_arguments(name):
    stated = re.search(rf"`{name}\((.*?)\)`", text(REFERENCE / "python.md"))[1]
    arguments = set(re.findall(r"(?:^|, )\**(\w+)", stated))
    if name.startswith("from_"):  # Their keywords are the flags of `import`.
        arguments |= {option.name for option in COMMANDS["import"].params}
    assert set(inspect.signature(getattr(sfe_opt, name)).parameters) <= arguments


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_its_flags_in_its_row_or_a_page_that_the_row_links(name):
    (row,) = re.findall(rf"^\| `sfe-opt {name}\b.*", text(REFERENCE / "commands.md"), re.MULTILINE)
    flags = {flag for option in COMMANDS[name].params for flag in option.opts + option.secondary_opts if flag[0] == "-"}
    pages = [REFERENCE / file for file in re.findall(r"\]\(([\w-]+\.md)", row)]
    assert not missing(flags - {"--out", *re.findall(r"--[\w-]+", row)}, *pages)


def test_every_limit_on_input_is_in_the_reference():
    page = text(REFERENCE / "tables.md").partition("## Limits")[2]
    stated = {what.lower(): int(most.replace(",", "")) for what, most in re.findall(r"\| (\w+).*\| ([\d,]+) \|", page)}
    assert stated.items() >= limits.MOST.items() and f"{limits.MOST_BYTES >> 20} MB" in page


def test_each_equation_is_where_the_method_says():
    places = re.findall(r"\| `([\w/]+\.py)` \| `(\w+)` \|", text(DOCS / "method.md"))
    package = Path(sfe_opt.__file__).parent
    assert len(places) > 10
    assert [place for place in places if f"def {place[1]}(" not in text(package / place[0])] == []
