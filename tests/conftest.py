import os
from pathlib import Path

import pytest


@pytest.fixture
def stand_ins():
    """The folder of the stand-in drivers of CUDA and HIP."""
    folder = Path(__file__).parents[1] / "build" / "release" / "tests" / "gpu" / "stand_in" / "lib"
    drivers = [folder / "libcuda.so.1", folder / "libamdhip64.so.5"]
    if not all(map(Path.exists, drivers)) and os.environ.get("CI") != "true":
        pytest.skip("built without the headers of CUDA or HIP")
    return folder
