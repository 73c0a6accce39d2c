"""Perdure as users get it: installed by pip into a new environment, and run far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_an_installed_copy_estimates_the_gen_2_cells(form, tmp_path, examples):
    folder = tmp_path / "a folder with spaces"
    run(sys.executable, "-m", "venv", folder / "venv")
    pip = (folder / "venv/bin/python", "-m", "pip")
    source = f"git+{ROOT.as_uri()}"
    if form == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        (source,) = folder.glob("*.whl")
    run(*pip, "install", source)
    data = shutil.copy(next(examples.rglob("gen2_55c_asi.csv")), folder)
    command = (folder / "venv/bin/perdure", "estimate", data, "--eol-fade", "25%", "--json")
    options = {"cwd": folder, "env": os.environ | {"PERDURE_HOME": str(folder / "home")}}
    # TLVT D-4 on these cells, recomputed from the manual's table.
    assert json.loads(run(*command, "--method", "ror", **options))["life_years"] == pytest.approx(0.502, abs=0.001)
    for report in ("report.html", "report.pdf"):
        run(*command, "--report", report, **options)
        assert (folder / report).stat().st_size > 10_000
    shutil.rmtree(folder / "venv")
