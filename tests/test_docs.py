"""The manual's examples run, and it leaves nothing public out."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import ROOT, changed, gas, slow

import frsg_mpi
from frsg_mpi.cli.main import COMMANDS, Parser
from frsg_mpi.problem.config import data, random, schema
from frsg_mpi.problem.config.fields import Table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page):
    """(file name or nothing, language, code)"""
    return re.findall(r"(?s)(?:Save this as `([^`]+)`:\n\n)?```(\w+)\n(.*?)```", text(page))


AS_PRINTED = "", ""
FEWER_NODES = {
    "tutorial.md": ("[monitor]", "[stochastic]\nmax_nodes = 9\n\n[monitor]"),
    "flood.md": ("tolerance = 0.1", "max_nodes = 5"),
}


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
@pytest.mark.parametrize(
    ("page", "edit"),
    [
        *FEWER_NODES.items(),
        *(slow(page, AS_PRINTED) for page in FEWER_NODES),
        ("python.md", AS_PRINTED),
        ("command-line.md", AS_PRINTED),
    ],
)
def test_a_pages_examples_run(page, edit):
    if page == "flood.md":
        pytest.importorskip("rasterio")
    shutil.copytree(ROOT / "meshes", "meshes")
    script = ["set -e", f'export PATH="{Path(sys.executable).parent}:$PATH"']
    script += ["export OMPI_MCA_mpi_yield_when_idle=1"]  # other tests share the cores
    script += [] if shutil.which("gmsh") else ["gmsh() { cp ../meshes/bump.msh .; }"]
    for name, language, code in blocks(page):
        if language == "text":  # what a command prints
            continue
        target = f"cat >{name}" if name else {"python": "python", "sh": None}[language]
        script.append(f"{target} <<'END'\n{code}END" if target else code.replace("source tools/environment.sh", ""))
    commands = "\n".join(script).replace(*edit)
    done = subprocess.run(
        ["bash", "-c", commands], capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=600
    )
    assert done.returncode == 0 and "finished:" in done.stdout, done.stderr


def test_the_own_equation_example_is_short():
    assert [code.count("\n") < 40 for name, _, code in blocks("python.md") if name == "traffic.py"] == [True]


def test_the_case_files_examples_make_one_case():
    case = changed(*(tomllib.loads(code) for _, _, code in blocks("case-file.md")))
    assert frsg_mpi.run(case, preset="fine", quiet=True).integral("u") == pytest.approx(
        0.3 + 0.25 * (1 + 0.04 / 3), rel=1e-3
    )


def is_named(name, page):
    return re.search(rf"`[\[\w. ]*(?<![\w-]){re.escape(name)}(?![\w-])", text(page))


def test_every_case_key_is_documented():
    keys = {
        key
        for table in Table.__subclasses__()
        if table.__module__ in (schema.__name__, random.__name__, data.__name__)
        for key in table.model_fields
    }
    choices = {*random.DISTRIBUTIONS, *schema.FILTER_KEYS, *schema.SAMPLERS, *schema.BOUNDARIES, *schema.LIMITERS}
    assert len(keys) > 60 and [key for key in keys | choices if not is_named(key, "case-file.md")] == []


def test_every_option_and_public_name_is_documented():
    for name, (add_arguments, _) in COMMANDS.items():
        add_arguments(parser := Parser())
        assert all(option in text("command-line.md") for option in re.findall(r"--[\w-]+", parser.format_usage())), name
    members = [name for kind in (frsg_mpi.Result, frsg_mpi.Equation) for name in vars(kind) if not name.startswith("_")]
    assert [name for name in [*frsg_mpi.__all__, *members] if not is_named(name, "python.md")] == []


def test_every_key_of_the_summary_is_documented():
    summary = frsg_mpi.run(gas(time={"steady": True, "max_steps": 1}), quiet=True).summary
    assert [key for key in summary if not is_named(key, "output.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name in re.findall(r"`([\w/]+/\w+\.py)`", page.read_text(encoding="utf-8")):
        assert (ROOT / name).exists() or (ROOT / "frsg_mpi" / name).exists(), name
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8")) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor
