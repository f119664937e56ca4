"""What `progress=True` draws."""

import sys
from collections.abc import Sized
from typing import Self, TextIO, cast

from keyfold._dtypes import is_instance
from keyfold._native import Progress

_CELLS = 30


class ProgressBar:
    """One line on standard error, drawn at each call until the `with` block ends and wipes it."""

    def __init__(self, data: object) -> None:
        # As pyarrow and Polars call it. `len` might run a lazy producer's whole query.
        sizes = (getattr(data, name, None) for name in ("num_rows", "height"))
        self._total = next((size for size in sizes if isinstance(size, int)), 0)
        if is_instance(data, "pandas", "DataFrame"):
            self._total = len(cast(Sized, data))
        self._file: TextIO | None = sys.stderr
        self._width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._draw("", end="\r")
        self._file = None

    def __call__(self, progress: Progress) -> None:
        rows = f"{progress.rows:,} rows"
        if progress.has_all_rows:
            self._draw(f"merging {_bar(progress.merged)} {rows}")
        elif self._total:
            self._draw(f"reading {_bar(progress.rows / self._total)} {rows}")
        else:
            self._draw(f"reading {rows}")

    def _draw(self, line: str, end: str = "") -> None:
        if self._file is not None:
            print("\r" + line.ljust(self._width), end=end, file=self._file, flush=True)
            self._width = len(line)


def _bar(share: float) -> str:
    share = min(share, 1)
    return f"[{'#' * int(share * _CELLS):{_CELLS}}] {share:4.0%}"
