"""Appends the 512 bytes by which DuckDB knows an extension: FILE DUCKDB_VERSION OWN_VERSION."""

import platform
import sys
from pathlib import Path

FIELD_BYTES = 32
SIGNATURE_BYTES = 256
FORMAT = "4"
PLATFORMS = {"x86_64": "linux_amd64", "aarch64": "linux_arm64"}

if __name__ == "__main__":
    path, duckdb_version, own_version = sys.argv[1:]
    fields = [FORMAT, PLATFORMS[platform.machine()], f"v{duckdb_version}", own_version, "CPP"]
    described = b"".join(field.encode().ljust(FIELD_BYTES, b"\0") for field in reversed(fields))
    with Path(path).open("ab") as file:
        file.write(described.rjust(8 * FIELD_BYTES, b"\0") + bytes(SIGNATURE_BYTES))
