"""The group of each input row."""

from collections.abc import Iterator
from typing import Any

from keyfold import _native


class Ids:
    """Each row's group as int64, for NumPy, pandas, Polars or pyarrow."""

    def __init__(self, ids: _native.Ids) -> None:
        self._ids = ids

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        return repr(self._ids)

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return self._ids.__arrow_c_array__(requested_schema)

    @property
    def __array_interface__(self) -> dict[str, object]:
        return self._ids.__array_interface__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        ids = np.asarray(self._ids, dtype)
        return ids.copy() if copy else ids

    def __getitem__(self, rows: Any) -> Any:
        return self.__array__()[rows]

    # pandas takes an object without `__iter__` for one value, and repeats it in every row.
    def __iter__(self) -> Iterator[int]:
        return map(int, self.__array__())
