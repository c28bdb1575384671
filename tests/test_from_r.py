"""The recipe of docs/from-r.md runs as it is printed. R and jsonlite are optional."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RECIPE = re.search(r"```r .*?\n(.*?)```", (Path(__file__).parents[1] / "docs/from-r.md").read_text("utf-8"), re.S)[1]


@pytest.fixture
def run_r(tmp_path):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(jsonlite)"]).returncode:
        pytest.skip("no R with jsonlite")
    command = tmp_path / "hypolang"
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m hypolang "$@"\n')
    command.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    return lambda code: subprocess.run(["Rscript", "-"], input=code, env=environment, capture_output=True, text=True)


def test_the_recipe_agrees_with_glm_and_stops_at_an_error(run_r):
    done = run_r(RECIPE + 'cat("agreed\\n")\nhypolang("response y = Absent; H: p_y = 1/2", UCBAdmissions)\ncat("on")')
    assert done.stdout.endswith("agreed\n"), done.stderr
    assert "error[missing-column]" in done.stderr
    assert "hypolang failed" in done.stderr
