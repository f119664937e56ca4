"""The measurements that a report shows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Json = dict[str, Any]


class Configuration(NamedTuple):
    strategy: str
    groups_per_unit: int
    group_size: int

    @classmethod
    def parse(cls, text: str) -> "Configuration":
        strategy, groups_per_unit, group_size = text.split("/")
        return cls(strategy, int(groups_per_unit), int(group_size))

    @classmethod
    def of(cls, fields: Json) -> "Configuration":
        return cls(
            str(fields["strategy"]), int(fields["groups_per_unit"]), int(fields["group_size"])
        )

    def __str__(self) -> str:
        return f"{self.strategy} {self.groups_per_unit} \N{MULTIPLICATION SIGN} {self.group_size}"


class Setting(NamedTuple):
    """What times must share to stand beside each other."""

    origin: Path  # A bundle's folder, or else a file.
    identifier: str  # The device's.
    rows: int


class PeerTime(NamedTuple):
    peer: str
    groups: int
    host_ms: float  # From the host's memory to the host's memory.
    device_ms: float  # With input and result on the device.


class ThreadTime(NamedTuple):
    processor: str
    groups: int
    strategy: str
    threads: int
    rows_per_second: float


class Winner(NamedTuple):
    device: str
    shape: str
    groups: int
    configuration: Configuration
    gain: float


@dataclass(frozen=True)
class Throughput:
    setting: Setting
    device: str
    strategy: str
    distribution: str
    groups: int
    rows_per_second: float
    milliseconds: float
    kernel_ms: float | None  # These two only on a GPU.
    transfer_ms: float | None


@dataclass(frozen=True)
class Landscape:
    device: str
    groups: int
    milliseconds: dict[Configuration, float]
    choice: Configuration | None = None  # The tuner's.

    @property
    def best(self) -> Configuration:
        return min(self.milliseconds, key=self.milliseconds.__getitem__)

    def slowdown(self, configuration: Configuration) -> float | None:
        """Its time over the best one's. None if it was not timed on this device."""
        time = self.milliseconds.get(configuration)
        return None if time is None else time / self.milliseconds[self.best]
