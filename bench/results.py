"""What a comparison found, and its form as JSON."""

import json
from dataclasses import asdict, dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from bench.digest import Digest
from bench.systems import KEYFOLD, PEERS

VERSION = 1  # Of the JSON. A file that names none has this one.


@dataclass(frozen=True)
class Measurement:
    """One system on one case: a time, or else the reason why there is none."""

    seconds: float | None = None  # The median.
    runs: int = 0  # Timed runs. 0 if the system was so far behind that its warm-up stands.
    variant: str = ""  # Which of the system's calls was fastest.
    peak_bytes: int | None = None  # The most that the process grew by.
    digest: Digest | None = None
    failure: str = ""  # "unsupported", "timed out" or "failed",
    reason: str = ""  # and the details. Beside a time, why another of its ways has none.
    version: str = ""
    reused_from: str = ""  # The date of the earlier run from which this was taken.


@dataclass
class Row:
    """All systems on one case."""

    suite: str
    case: str
    measurements: dict[str, Measurement] = field(default_factory=dict)

    def seconds(self, system: str) -> float | None:
        return self.measurements.get(system, Measurement()).seconds

    def fastest_peer(self) -> str | None:
        times = {peer: seconds for peer in PEERS if (seconds := self.seconds(peer)) is not None}
        return min(times, key=times.__getitem__, default=None)

    def best_peer_seconds(self) -> float | None:
        return self.seconds(self.fastest_peer() or "")

    def ratio(self) -> float | None:
        """How many times as fast as the fastest peer keyfold is. Below 1 is a loss."""
        ours, theirs = self.seconds(KEYFOLD), self.best_peer_seconds()
        return theirs / ours if ours and theirs else None

    def memory_ratio(self) -> float | None:
        """keyfold's peak memory over the leanest peer's. Growth under a MiB counts as one."""
        peaks = {
            system: max(measurement.peak_bytes, 2**20)
            for system, measurement in self.measurements.items()
            if measurement.peak_bytes is not None
        }
        leanest = min((peaks[peer] for peer in PEERS if peer in peaks), default=None)
        return peaks[KEYFOLD] / leanest if leanest and KEYFOLD in peaks else None

    def digests(self) -> dict[str, Digest]:
        return {system: m.digest for system, m in self.measurements.items() if m.digest}

    def disagreements(self) -> dict[str, list[str]]:
        """The systems whose answer is not the most common one, and where each differs."""
        digests = self.digests()
        if not digests:
            return {}
        usual = min(
            digests.values(),
            key=lambda one: sum(bool(one.differences(other)) for other in digests.values()),
        )
        return {system: parts for system, d in digests.items() if (parts := d.differences(usual))}


@dataclass
class Comparison:
    date: str
    machine: str
    size: str
    threads: int
    rows: list[Row] = field(default_factory=list)

    def suites(self) -> dict[str, list[Row]]:
        return {name: list(rows) for name, rows in groupby(self.rows, lambda row: row.suite)}

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"version": VERSION, **asdict(self)}, indent=1) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Comparison":
        return cls.from_json(json.loads(path.read_text()))

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Comparison":
        def measurement(fields: dict[str, Any]) -> Measurement:
            digest = fields.pop("digest")
            return Measurement(**fields, digest=digest and Digest(**digest))

        def row(suite: str, case: str, measurements: dict[str, Any]) -> Row:
            return Row(suite, case, {name: measurement(m) for name, m in measurements.items()})

        if (version := fields.pop("version", VERSION)) != VERSION:
            raise ValueError(f"it has version {version!r}; this keyfold reads {VERSION}")
        rows = [row(**row_fields) for row_fields in fields.pop("rows")]
        return cls(**fields, rows=rows)
