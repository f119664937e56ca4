import os
import signal
import subprocess
from pathlib import Path

import pytest


class Command:
    """Runs `keyfold` with a cache of its own. Keywords are environment variables."""

    build = Path(__file__).parents[2] / "build" / "release"

    def __init__(self, cache):
        self.cache = cache

    def start(self, *arguments, **environment):
        return subprocess.Popen(
            [self.build / "cli" / "keyfold", *arguments],
            env=os.environ | {"KEYFOLD_CACHE_DIR": str(self.cache)} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job ignores Ctrl-C, and so would its children.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def __call__(self, *arguments, **environment):
        with self.start(*arguments, **environment) as process:
            try:
                output = process.communicate(timeout=500)
            finally:
                process.kill()
        return subprocess.CompletedProcess(arguments, process.returncode, *output)


@pytest.fixture
def keyfold(tmp_path):
    return Command(tmp_path / "cache")


@pytest.fixture
def no_drivers(tmp_path):
    hidden = {"CUDA_VISIBLE_DEVICES": "-1", "HIP_VISIBLE_DEVICES": "-1"}
    return hidden | {"OCL_ICD_VENDORS": str(tmp_path)}
