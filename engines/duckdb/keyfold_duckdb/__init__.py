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
_UNSIGNED = "allow_unsigned_extensions"
# These are set once the extension is loaded, in this order. The last three bear on loading it.
_LATE_SETTINGS = (
    "keyfold_enabled",
    "keyfold_forced",
    "keyfold_device",
    _UNSIGNED,
    "enable_external_access",
    "lock_configuration",
)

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
    # Only this extension is let in without a signature, unless the caller allows others.
    given = {_UNSIGNED: False} | {name.lower(): value for name, value in (config or {}).items()}
    late = {name: given.pop(name) for name in _LATE_SETTINGS if name in given}
    connection = duckdb.connect(database, read_only, given | {_UNSIGNED: True})
    try:
        is_loaded = "SELECT 1 FROM duckdb_settings() WHERE name = 'keyfold_enabled'"
        is_shared = bool(connection.execute(is_loaded).fetchall())
        if not is_shared:
            connection.load_extension(str(_EXTENSION))
        for name, value in late.items():
            if _has_setting(connection, name, value):
                continue
            if is_shared:
                raise duckdb.ConnectionException(
                    f"the database is already open with another value of {name}"
                )
            connection.execute(f"SET GLOBAL {name} = ?", [value])
    except BaseException:
        connection.close()
        raise
    return connection


def _has_setting(connection: duckdb.DuckDBPyConnection, name: str, value: object) -> bool:
    query = f"SELECT now = cast_to_type(?, now) FROM (SELECT current_setting('{name}') AS now)"
    return connection.execute(query, [value]).fetchall() == [(True,)]
