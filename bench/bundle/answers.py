"""Runs keyfold's Python package on real data, and compares its answers with pyarrow's."""

import argparse
import importlib.machinery
import sys
from pathlib import Path

from bench.bundle.skipping import require, skip


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", help="GPUs to run on, besides the default path")
    parser.add_argument("--scale", type=float, default=1, help="TPC-H's scale factor")
    options = parser.parse_args(arguments)

    package = Path(__file__).parents[2] / "keyfold"
    names = [f"_native{suffix}" for suffix in importlib.machinery.EXTENSION_SUFFIXES]
    if not any((package / name).exists() for name in names):
        skip("the bundle is for another Python; name one, as in `./dev bundle python3.12`")
    require("pyarrow")
    from bench.bundle import real_queries

    return 0 if real_queries.check_all(options.devices, options.scale) else 1


if __name__ == "__main__":
    sys.exit(main())
