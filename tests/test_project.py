"""Rules for the project as a whole."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import deblur
from deblur.cli import check, compare, merge, methods, restore
from deblur.cli.solve import group

ROOT = Path(__file__).parent.parent
SOURCES = [*(ROOT / "deblur").rglob("*.py"), *(ROOT / "kernels").rglob("*.py")]
MANUAL = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]

SHARED = {"arrays", "choices", "errors"}
BELOW = {"deblur_kernels": set()}
BELOW["solver"] = {"deblur_kernels"} | SHARED
BELOW["imaging"] = BELOW["problems"] = BELOW["solver"] | {"solver"}
BELOW["api"] = BELOW["imaging"] | {"imaging"}
BELOW["files"] = BELOW["api"] | {"problems"}
BELOW["plots"] = BELOW["files"] | {"files"}
BELOW["cli"] = BELOW["plots"] | {"plots"}
BELOW |= {name: set() for name in SHARED} | {"__init__": {"api", "errors"}, "__main__": {"cli"}}
IMAGING = [
    "experiment",
    "alternatives",
    "merging",
    "checking",
    "pipeline",
    "plan",
    "settings",
    "tiling",
    "decision",
    "estimation",
    "priors",
]
IMAGING += ["sensor", "models", "blur", "picture", "__init__"]


def layer(path):
    return Path(path.relative_to(ROOT).parts[1]).stem


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def imported_layers(tree):
    for name in imported_names(tree):
        package, _, rest = name.partition(".")
        assert package not in ("benchmarks", "training"), "they are not installed"
        if package in ("deblur", "deblur_kernels"):
            yield rest.partition(".")[0] if package == "deblur" else package


def test_imports_run_one_way():
    for path in SOURCES:
        used = set(imported_layers(ast.parse(path.read_text("utf-8"))))
        assert used - {layer(path)} <= BELOW[layer(path)], path


def test_imports_run_down_the_parts_of_imaging():
    for path in (ROOT / "deblur/imaging").rglob("*.py"):
        part = Path(path.relative_to(ROOT).parts[2]).stem
        names = imported_names(ast.parse(path.read_text("utf-8")))
        used = {name.split(".")[2] for name in names if name.startswith("deblur.imaging.")}
        assert used <= set(IMAGING[IMAGING.index(part) :]), path


def test_nothing_below_the_commands_prints():
    for path in SOURCES:
        if layer(path) != "cli":
            assert not re.search(
                r"\bprint\(|(import|from) (rich|typer)\b", path.read_text("utf-8")
            ), path


@pytest.mark.parametrize("module", [restore, check, merge, compare, methods, group])
def test_the_manual_names_every_command_and_option(module):
    manual = "".join(page.read_text("utf-8") for page in MANUAL)
    command = typer.main.get_command(module.app)
    for name, each in getattr(command, "commands", {"": command}).items():
        assert not name or f"solve {name}" in manual
        for flag in (flag for p in each.params for flag in p.opts if flag.startswith("--")):
            assert re.search(rf"{flag}\b(?!-)", manual), flag


def test_the_manual_names_the_whole_api():
    page = (ROOT / "docs/python-api.md").read_text("utf-8")
    for name in deblur.__all__:
        assert getattr(deblur, name).__doc__
        assert name in page


def test_links_lead_somewhere():
    for page in MANUAL:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_make_stops_with_one_line_under_an_old_python(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 10, 14)")
    command = ["make", "--no-print-directory", "--dry-run", "demo"]
    python = f"PYTHONPATH={tmp_path} {sys.executable}"
    old, new = (
        subprocess.run([*command, f"PYTHON={each}"], cwd=ROOT, capture_output=True, text=True)
        for each in (python, sys.executable)
    )
    assert (old.returncode, old.stdout, new.returncode) == (2, "", 0)
    assert "needs Python 3.11" in old.stderr.splitlines()[-1]
