"""Writes all that a user can store, with the keyfold that Python finds, into a new folder."""

import json
import os
import pickle
import sys
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
from pyarrow import feather

import keyfold as kf

ROWS = range(48)
KEYS = ["flag", "tiny", "unsigned", "real", "money", "day", "moment", "text", "digest", "nothing"]


def column(arrow_type, value_at, period):
    values = [None if row % period == 0 else value_at(row % period) for row in ROWS]
    return pa.array(values, arrow_type)


def rows():
    keys = {
        "flag": (pa.bool_(), lambda i: i == 1),
        "tiny": (pa.int8(), lambda i: -i),
        "unsigned": (pa.uint64(), lambda i: 2**64 - i),
        "real": (pa.float32(), lambda i: i / 4),
        "money": (pa.decimal128(20, 2), lambda i: Decimal(-(10**17) * i)),
        "day": (pa.date32(), lambda i: i),
        "moment": (pa.timestamp("ns", "UTC"), lambda i: 10**18 + i),
        "text": (pa.large_string(), lambda i: "é" * 5 * i),
        "digest": (pa.binary(3), lambda i: bytes([i, 0, 255])),
        "nothing": (pa.null(), lambda _: None),
    }
    levels = pa.array([row % 7 % 3 for row in ROWS], pa.int8())
    return pa.table(
        {name: column(*how, 3) for name, how in keys.items()}
        | {
            "i": column(pa.int64(), lambda i: (-1) ** i * (2**62 + i), 13),
            "u": column(pa.uint32(), lambda i: i * i, 11),
            "x": column(pa.float64(), lambda i: i / 8 - 1, 17),
            "d": column(pa.decimal128(38, 3), lambda i: Decimal(10**30 * (i - 3)), 7),
            "s": column(pa.string(), lambda i: chr(ord("z") - i) * 3 * i, 10),
            "b": column(pa.bool_(), lambda i: i < 4, 5),
            "level": pa.DictionaryArray.from_arrays(levels, ["low", "mid", "high"], ordered=True),
        }
    )


def queries():
    """By name: the keys, the aggregates and `reproducible`."""
    numbers = [kf.sum("u"), kf.sum("x"), kf.sum("d"), kf.mean("x"), kf.mean("i"), kf.mean("d")]
    choices = [choose(name) for choose in (kf.min, kf.max) for name in "iuxdsb"]
    every = [kf.count(), kf.count("s", where="b"), kf.sum("i", wide=True), *numbers, *choices]
    every += [kf.any_value("text"), kf.bool_and("b"), kf.bool_or("b")]
    every += [spread("x") for spread in (kf.var_samp, kf.var_pop, kf.stddev_samp, kf.stddev_pop)]
    every += [pair("x", "u") for pair in (kf.covar_samp, kf.covar_pop, kf.corr)]
    every += [how(name) for how in (kf.count_distinct, kf.approx_count_distinct) for name in "ixds"]
    every += [kf.median("x"), kf.quantile("u", 0.3), kf.approx_quantile("x", 0.9)]
    every += [kf.top_k("d", 2), kf.top_k("s", 3), kf.arg_min("s", "x"), kf.arg_max("d", "s")]
    return {
        "every_function": (KEYS, every, False),
        "reproducible": ([], [kf.sum("x"), kf.mean("x"), kf.any_value("s")], True),
        "distinct": (["text", "level"], [], False),
        "ordered": (["flag"], [kf.min("level"), kf.max("level")], False),
    }


def write_states(folder):
    table = rows()
    feather.write_feather(table, folder / "rows.arrow", "zstd")
    (folder / "queries.pickle").write_bytes(pickle.dumps(queries()))
    (folder / "queries.txt").write_text(repr(queries()) + "\n")
    for name, (keys, aggregates, reproducible) in queries().items():
        for step, kind in [("partial", "states"), ("single", "groups")]:
            result = kf.group_by(table, keys, aggregates, step=step, reproducible=reproducible)
            whole = pa.table(result).combine_chunks()
            feather.write_feather(whole, folder / f"{name}.{kind}.arrow", "zstd")


def write_tunings(folder):
    os.environ["KEYFOLD_CACHE_DIR"] = str(folder / "cache")
    os.environ["POCL_MAX_WORK_GROUP_SIZE"] = "2"
    sweep = folder / "sweep.json"
    kf.tune(device="opencl:0", groups=[100], exhaustive=True, record=sweep)
    for compiled in (folder / "cache").glob("*/*"):
        if compiled.parent.name != "tuning":
            compiled.unlink()
    fields = ["device", "shape", "groups", "strategy", "groups_per_unit", "group_size"]
    found = {"cached": kf.cached_tunings()[0], "replayed": kf.replay_tuning(sweep)}
    winners = {how: {f: getattr(result, f) for f in fields} for how, result in found.items()}
    (folder / "winners.json").write_text(json.dumps(winners, indent=1) + "\n")


if __name__ == "__main__":
    release = Path(sys.argv[1]).absolute()
    release.mkdir(exist_ok=True)
    write_states(release)
    write_tunings(release)
