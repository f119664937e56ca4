"""Generated data, kept between runs in the user's cache folder."""

import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path


def cached_file(name: str, write: Callable[[Path], object]) -> Path:
    """The cached file `name`. If it is missing, `write` makes it at the path that it is given."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "keyfold"
    path = folder / name
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        # Renamed when complete, so that an interrupted or concurrent run leaves no half file.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch) / name
            write(draft)
            draft.replace(path)
    return path


def installed_program(name: str) -> str:
    """The path of a data generator that pip installs under the same name."""
    # A virtual environment's programs are on PATH only if it was activated.
    folders = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    if (program := shutil.which(name, path=folders)) is None:
        raise FileNotFoundError(f"this data needs {name}: pip install {name}")
    return program
