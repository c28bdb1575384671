"""A long command on a terminal shows what it is doing, and Ctrl-C ends it cleanly."""

import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pty = pytest.importorskip("pty")

SPEC = Path(__file__).parents[1] / "specs" / "association.hyp"
HIDE_CURSOR, SHOW_CURSOR = b"\x1b[?25l", b"\x1b[?25h"
PATIENCE = 120


def read_until(terminal, wanted):
    shown = b""
    while wanted not in shown:
        assert select.select([terminal], [], [], PATIENCE)[0], shown
        shown += os.read(terminal, 4096)
    return shown


def test_a_simulation_shows_its_progress_and_can_be_interrupted():
    terminal, screen = pty.openpty()
    command = [sys.executable, "-m", "hypolang", "run", SPEC, "--method", "ml", "--replicates", "10000000"]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=screen,
        env={**os.environ, "TERM": "xterm"},
        # A test runner in the background may have been told to ignore Ctrl-C, which its children would inherit.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert HIDE_CURSOR in read_until(terminal, b"%")
        process.send_signal(signal.SIGINT)
        last = read_until(terminal, b"Aborted")
        assert SHOW_CURSOR in last and b"Traceback" not in last
        assert (process.communicate(timeout=PATIENCE)[0], process.returncode) == (b"", 1)
    finally:
        process.kill()
        os.close(terminal)
        os.close(screen)
