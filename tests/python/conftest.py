import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import keyfold


@pytest.fixture(autouse=True)
def scratch_cache(monkeypatch, tmp_path):
    """No test reads or writes the user's cache."""
    monkeypatch.setenv("KEYFOLD_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def run_python():
    """Runs a script in a new interpreter, where a hang or a crash fails one test only."""

    def run(script):
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(script)],
            env=os.environ | {"PYTHONPATH": str(Path(keyfold.__file__).parents[1])},
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
