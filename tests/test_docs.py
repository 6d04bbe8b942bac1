import re
import shlex
import shutil
from pathlib import Path

import pytest
from command import run

import sfe_opt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


EXAMPLES = {f"{page.stem}-{n}": code for page in PAGES for n, code in enumerate(blocks(page, "python"), 1)}


@pytest.mark.parametrize("code", EXAMPLES.values(), ids=EXAMPLES)
def test_a_python_example_runs(code, tmp_path, monkeypatch):
    for package in ("pandapower", "pypsa"):
        if f"import {package}" in code:
            pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    assert len(names) > 1


COMMANDS = {page.stem: re.findall(r"^sfe-opt (.*)", "".join(blocks(page, "sh")), re.MULTILINE) for page in PAGES}


@pytest.mark.parametrize("page", [page for page, commands in COMMANDS.items() if commands])
def test_the_commands_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    for package in ("distributed", "pounce"):
        pytest.importorskip(package)
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    for command in COMMANDS[page]:
        assert run(*shlex.split(command, comments=True)) == (3 if "exit code 3" in command else 0)


def test_the_example_market_file_loads(tmp_path):
    (tmp_path / "market.toml").write_text(blocks(ROOT / "docs" / "reference" / "market-file.md", "toml")[0])
    assert [unit.capacity for unit in sfe_opt.load(tmp_path / "market.toml").units] == [60, 50]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
