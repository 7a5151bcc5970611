"""Packaging, pinned versions, and the examples and links in the docs."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from toy import PUBLISHED, edit

from esa_suite.pipeline import cli, parameters

ROOT = Path(__file__).parents[2]
DOCS = [ROOT / name for name in ("README.md", "CHANGELOG.md", "data/README.md")]
DOCS += sorted((ROOT / "docs").glob("*.md"))
OLDEST, NEWEST = "3.11", "3.14"  # the Pythons for which the pins work
PAGE = ROOT / "figures/README.md"


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_the_pins_and_environment_yml_agree_with_pyproject():
    project = tomllib.loads(read("pyproject.toml"))["project"]
    pins = [line for line in read("requirements.txt").splitlines() if not line.startswith("#")]
    direct = []
    for wanted in map(Requirement, project["dependencies"]):
        mine = [line for line in pins if Requirement(line).name == wanted.name]
        assert mine and all(re.search(r"==(\S+)", line)[1] in wanted.specifier for line in mine)
        direct += map(Requirement, mine)
    python, _, through_pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    assert python == f"python={NEWEST}" and project["requires-python"] == f">={OLDEST}"
    there = {"python_full_version": f"{NEWEST}.0"}
    listed = [f"{r.name}{r.specifier}" for r in direct if not r.marker or r.marker.evaluate(there)]
    assert through_pip["pip"] == ["--only-binary=:all:", "-r requirements.txt", *listed, "-e ."]


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize("minor", [10, 11, 14, 15])
def test_make_refuses_a_python_that_the_pins_do_not_cover(tmp_path, minor):
    for name in "Makefile", "requirements.txt", "pyproject.toml":
        shutil.copy(ROOT / name, tmp_path)
    pretend = f"import sys; sys.version_info = (3, {minor}, 2)"
    script = f'[ "$1" = -c ] || exec echo "making the environment"\nexec "{sys.executable}" -c '
    (tmp_path / "python").write_text(f'{script}"{pretend}; $2"')
    command = ["make", "test", "PYTHON=sh python"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    covered = minor in (11, 14)
    assert ("making the environment" in done.stdout) == covered
    assert (f"Python {OLDEST} to {NEWEST}" in done.stderr) != covered
    assert (f"make test PYTHON=python{NEWEST}" in done.stderr) != covered


def test_both_ends_of_the_range_are_stated_and_run():
    workflow = yaml.safe_load(read(".github/workflows/ci.yml"))
    assert workflow["jobs"]["test"]["strategy"]["matrix"]["python"] == [OLDEST, NEWEST]
    for file in "README.md", "requirements.txt", "docs/contributing.md":
        assert f"{OLDEST} to {NEWEST}" in read(file)


def test_the_workflow_tests_on_three_systems_and_publishes_what_make_site_builds():
    jobs = yaml.safe_load(read(".github/workflows/ci.yml"))["jobs"]
    systems = [jobs["test"]["runs-on"], *jobs["other-systems"]["strategy"]["matrix"]["system"]]
    assert sorted(system.split("-")[0] for system in systems) == ["macos", "ubuntu", "windows"]
    uploaded = jobs[jobs["publish"]["needs"]]["steps"][-1]["with"]["path"]
    assert f"Open {uploaded}/index.html" in read("Makefile") and "make site" in read(".ci/run")


def test_the_wheel_reproduces_outside_the_checkout(tmp_path):
    def python(*arguments, **options):
        subprocess.run(
            [sys.executable, "-m", *map(str, arguments)], cwd=tmp_path, check=True, **options
        )

    python("build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    shipped = tmp_path / "site/esa_suite/_shipped"
    assert len(list(shipped.glob("notebooks/*"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
    assert len(list(shipped.glob("figures/[!.]*"))) == len(list(ROOT.glob("figures/[!.]*")))
    (shipped / "data/examples/b.csv").write_text("0\n" * 120)  # to see that this copy is read
    for cache in ROOT.glob("esa_core/**/__pycache__"):  # so that no kernel is compiled again
        copy = shutil.copytree(cache, tmp_path / "site" / cache.relative_to(ROOT))
        for source in cache.parent.glob("*.py"):
            shutil.copystat(source, copy.parent / source.name)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    python("esa_suite", "reproduce", "your_system", "--out", "out", env=environment)
    assert (tmp_path / "out/figures/07_solution.csv").read_text().split() == ["x"] + ["0"] * 60
    renamed = shutil.copy(tmp_path / "out/notebooks/07_your_system.ipynb", tmp_path / "mine.ipynb")
    edit(renamed, "<figure 07_", "<figure mine_")  # as the command names a renamed copy's files
    python("pytest", "--nbval", "--nbval-current-env", renamed, env=environment)

    python("esa_suite", "lab", "--copy-only", env=environment)
    check_links(tmp_path / "esa-notebooks")
    (tmp_path / "esa-notebooks/README.md").write_text("mine")
    python("esa_suite", "lab", "--copy-only", env=environment)
    assert (tmp_path / "esa-notebooks/README.md").read_text() == "mine"
    assert cli.main(["lab", str(tmp_path / "out"), "--copy-only"]) == 1


@pytest.mark.parametrize("page", [p for p in DOCS if "```python" in read(p)], ids=lambda p: p.name)
def test_the_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", read(page), re.S))
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    assert promised and capsys.readouterr().out.splitlines() == promised


def texts():
    yield from ((page, read(page)) for page in [*DOCS, PAGE])
    for notebook in PUBLISHED:
        cells = [c for c in parameters.cells(notebook) if c["cell_type"] == "markdown"]
        yield notebook, "\n".join("".join(cell["source"]) for cell in cells)


def test_documented_commands_are_accepted():
    commands = [
        line
        for _, text in texts()
        for line in re.findall(r"^esa (reproduce[^[#\n]*)(?:#.*)?$", text, re.M)
    ]
    assert commands
    for command in commands:
        options = cli._parse(shlex.split(command))
        named = parameters.select(ROOT / "notebooks", options.names)
        parameters.changes([n for n in named if n in PUBLISHED], options.pairs)


def test_links_lead_somewhere():
    check_links(ROOT)


def check_links(root):
    for page, text in texts():
        page = root / page.relative_to(ROOT)
        prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", text)  # U[i](x) is no link
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", prose):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", read(page.parent / target), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
                ]
            if anchor and page.suffix == ".ipynb":  # JupyterLab names headings in another way
                assert f'<a id="{anchor}"></a>' in read(page.parent / target)


@pytest.mark.parametrize("folder", [[], ["mine"]])
def test_jupyterlabs_options_keep_their_values(folder, monkeypatch):
    calls, theirs = [], ["--no-browser", "--port", "8899"]
    monkeypatch.setattr(cli, "lab", lambda *arguments: calls.append(arguments))
    cli.main(["lab", *folder, *theirs])
    assert calls == [(Path(*folder) if folder else None, False, theirs)]
