"""DuckDB with keyfold as its GROUP BY.

>>> import keyfold_duckdb
>>> connection = keyfold_duckdb.connect("sales.duckdb")
"""

import ctypes
import os
from pathlib import Path
from typing import Any

import duckdb

__all__ = ["connect"]

_DUCKDB_VERSION = "2.0.1"
_EXTENSION = Path(__file__).with_name("keyfold.duckdb_extension")
# These are set once the extension is loaded, in this order: the others would forbid loading it.
_OWN_SETTINGS = ("keyfold_enabled", "keyfold_forced", "keyfold_device")
_LATE_SETTINGS = (*_OWN_SETTINGS, "enable_external_access", "lock_configuration")

if duckdb.__version__ != _DUCKDB_VERSION:
    raise ImportError(
        f"keyfold_duckdb works only with DuckDB {_DUCKDB_VERSION}, but {duckdb.__version__} is "
        f"installed; run `pip install duckdb=={_DUCKDB_VERSION}`"
    )


def _share_duckdbs_symbols() -> None:
    """The extension calls DuckDB's own code, which Python has loaded for itself alone."""
    import _duckdb

    ctypes.CDLL(_duckdb.__file__, os.RTLD_GLOBAL | os.RTLD_NOLOAD)


_share_duckdbs_symbols()


def connect(
    database: str | Path = ":memory:",
    read_only: bool = False,
    config: dict[str, Any] | None = None,
) -> duckdb.DuckDBPyConnection:
    """As `duckdb.connect`, for a database in which keyfold runs GROUP BY and DISTINCT."""
    early = dict(config or {})
    late = {name: early.pop(name) for name in _LATE_SETTINGS if name in early}
    # Only this extension is let in without a signature, unless the caller allows others.
    if not (allows_unsigned := early.setdefault("allow_unsigned_extensions", False)):
        early["allow_unsigned_extensions"] = True
    connection = duckdb.connect(database, read_only, early)
    try:
        is_loaded = "SELECT 1 FROM duckdb_settings() WHERE name = 'keyfold_enabled'"
        if connection.execute(is_loaded).fetchall():
            return connection  # Another connection has opened this database.
        connection.load_extension(str(_EXTENSION))
        for name, value in {"allow_unsigned_extensions": allows_unsigned, **late}.items():
            if name != "allow_unsigned_extensions" or not allows_unsigned:
                connection.execute(f"SET GLOBAL {name} = ?", [value])
    except BaseException:
        connection.close()
        raise
    return connection
