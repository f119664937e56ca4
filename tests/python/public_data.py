"""Published test data, which is kept beside the checkout and may be absent."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def files(folder, pattern):
    """The matching files. Without the folder, the test or module that asks is skipped."""
    if not (DATA / folder).is_dir():
        pytest.skip(f"../shared/data/{folder} is absent", allow_module_level=True)
    found = sorted((DATA / folder).glob(pattern))
    assert found, f"nothing in {folder} matches {pattern}"
    return found
