"""What a drawn case is made of, its name, and the odds of each choice."""

import math
import re
import zlib
from dataclasses import dataclass, replace
from random import Random
from typing import Literal, get_args

CASES_PER_SEED = 40

NUMBER_KEYS = ("narrow", "scattered", "strided", "timestamp", "float", "decimal")
STRING_KEYS = ("code", "name", "uuid", "path")
NESTED_KEYS = ("struct", "list")
ENCODINGS = ("", "view", "dict")
Order = Literal["uniform", "zipf", "sorted", "bursts"]

FEWEST_GROUPS, MOST_GROUPS = 4, 4_000_000
FEWEST_VALUES, MOST_VALUES = 50, 1_000_000  # Of a column of ids or of text.
BATCH_ROWS = (2048, 8192, 65_536, 1_048_576, None)  # None is one batch.

_NUMBERS = ("int32", "int64", "float")
_ALL = (*_NUMBERS, "decimal", "text")
Choice = tuple[str, tuple[str, ...]]  # A function, and the columns that it may take.
# Each function is listed as often as it is to be drawn.
PLAIN_CALLS: tuple[Choice, ...] = (
    ("count", ("",)),
    ("count", ("", *_ALL)),
    ("sum", (*_NUMBERS, "decimal")),
    ("sum", (*_NUMBERS, "decimal")),
    ("mean", _NUMBERS),
    ("min", _ALL),
    ("max", _ALL),
    ("stddev_samp", _NUMBERS),
    ("any_value", _ALL),
)
# One case in eight gets one of these too, and in as many a nested key replaces the last.
RARE_CALLS: tuple[Choice, ...] = (
    ("first", _ALL),
    ("last", _ALL),
    ("array_agg", ("int32", "int64")),
    ("sum_distinct", ("int32", "int64")),
)
RARE_SHARE = 1 / 8
HOLISTIC_CALLS = (("count_distinct", ("ids", "text")), ("median", _NUMBERS))

_KEY = re.compile(
    rf"({'|'.join(NUMBER_KEYS + STRING_KEYS + NESTED_KEYS)})(?:\.(view|dict))?(?:~(\d+))?"
)
_CALL = re.compile(r"(\w+)(?:\.(int32|int64|float|decimal|ids\d+|text\d+))?")


@dataclass(frozen=True)
class Key:
    kind: str
    encoding: str = ""
    follows: int = 0  # Unless 0, the key follows from the first, and has up to this many values.

    def __str__(self) -> str:
        encoding = f".{self.encoding}" if self.encoding else ""
        return self.kind + encoding + (f"~{self.follows}" if self.follows else "")


@dataclass(frozen=True)
class Call:
    function: str
    column: str = ""  # A type; `ids` and `text` are followed by their number of distinct values.

    def __str__(self) -> str:
        return f"{self.function}.{self.column}" if self.column else self.function


@dataclass(frozen=True)
class Shape:
    """A case. Its name, such as `uuid+code~7:400:bursts:min.float:nulls:2048`, says all of it."""

    keys: tuple[Key, ...]
    groups: int
    order: str
    calls: tuple[Call, ...]
    has_nulls: bool
    batch_rows: int | None

    def __str__(self) -> str:
        keys, calls = ("+".join(map(str, parts)) for parts in (self.keys, self.calls))
        nulls = "nulls" if self.has_nulls else "full"
        return f"{keys}:{self.groups}:{self.order}:{calls}:{nulls}:{self.batch_rows or 'whole'}"

    @property
    def seed(self) -> int:
        """Of the case's data."""
        return zlib.crc32(str(self).encode())

    @property
    def key_names(self) -> list[str]:
        return [f"k{index}" for index in range(len(self.keys))]


def parse(name: str) -> Shape:
    """The inverse of `str`. Raises ValueError for anything but the name of a case."""

    def fields(pattern: re.Pattern[str], text: str) -> list[tuple[str, ...]]:
        matches = [pattern.fullmatch(part) for part in text.split("+")]
        return [match.groups("") for match in matches if match]

    try:
        keys, groups, order, calls, nulls, batch = name.split(":")
        shape = Shape(
            tuple(Key(kind, form, int(n or 0)) for kind, form, n in fields(_KEY, keys)),
            int(groups),
            order,
            tuple(Call(*call) for call in fields(_CALL, calls)),
            nulls == "nulls",
            None if batch == "whole" else int(batch),
        )
    except ValueError:
        shape = None
    if shape is None or str(shape) != name or shape.order not in get_args(Order):
        raise ValueError(f"{name!r} is not the name of a drawn case")
    return shape


def draw(seed: int) -> list[Shape]:
    random = Random(seed)
    shapes = [_draw_shape(random) for _ in range(CASES_PER_SEED)]
    return [_with_rare_parts(random, shape) for shape in shapes]


def _with_rare_parts(random: Random, shape: Shape) -> Shape:
    if random.random() < RARE_SHARE:
        function, columns = random.choice(RARE_CALLS)
        shape = replace(shape, calls=(Call(function, _draw_column(random, columns)), *shape.calls))
    if random.random() < RARE_SHARE:
        nested = Key(random.choice(NESTED_KEYS), "", shape.keys[-1].follows)
        shape = replace(shape, keys=(*shape.keys[:-1], nested))
    return shape


def _draw_shape(random: Random) -> Shape:
    groups = _evenly_in_the_logarithm(random, FEWEST_GROUPS, MOST_GROUPS)
    keys = [_draw_key(random, follows=0)]
    for _ in range(random.randrange(4)):
        follows = _evenly_in_the_logarithm(random, 2, groups) if random.random() < 0.5 else 0
        keys.append(_draw_key(random, follows))
    choices = [random.choice(PLAIN_CALLS) for _ in range(random.randint(1, 6))]
    if random.random() < 0.25:
        choices[-1] = random.choice(HOLISTIC_CALLS)
    calls = [Call(function, _draw_column(random, columns)) for function, columns in choices]
    return Shape(
        tuple(keys),
        groups,
        random.choice(get_args(Order)),
        tuple(dict.fromkeys(calls)),
        has_nulls=random.random() < 0.5,
        batch_rows=random.choice(BATCH_ROWS),
    )


def _draw_key(random: Random, follows: int) -> Key:
    kind = random.choice(NUMBER_KEYS + STRING_KEYS)
    encoding = random.choices(ENCODINGS, (2, 1, 1))[0] if kind in STRING_KEYS else ""
    return Key(kind, encoding, follows)


def _draw_column(random: Random, columns: tuple[str, ...]) -> str:
    column = random.choice(columns)
    if column not in ("ids", "text"):
        return column
    return f"{column}{_evenly_in_the_logarithm(random, FEWEST_VALUES, MOST_VALUES)}"


def _evenly_in_the_logarithm(random: Random, least: int, most: int) -> int:
    """Rounded to two digits, which keeps names short."""
    return int(float(f"{math.exp(random.uniform(math.log(least), math.log(most))):.1e}") + 0.5)
