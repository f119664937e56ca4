"""How a Python part tells `run` that this machine lacks what it needs."""

import importlib.util
import sys
from typing import NoReturn

SKIPPED = 77


def skip(reason: str) -> NoReturn:
    """`run` quotes the last line of output."""
    print(reason)
    sys.exit(SKIPPED)


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def require(*modules: str) -> None:
    if missing := [module for module in modules if not is_installed(module)]:
        skip(f"Python lacks {', '.join(missing)}")
