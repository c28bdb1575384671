"""The wheel works away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_the_grammar_and_the_index_of_codes(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert {"hypolang/syntax/hypolang.lark", "hypolang/py.typed"} <= set(archive.namelist())
        archive.extractall(tmp_path / "site")
    script = "import hypolang as h; print(h.__file__, h.parse('response i {1..4}; H: p_i = 1/4').compile()['H'].df)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert printed.split() == [str(tmp_path / "site" / "hypolang" / "__init__.py"), "3"]
    command = [sys.executable, "-m", "hypolang", "help", "single-level"]
    assert "Write `{1..3}`." in subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
