"""Substrait's expected values for aggregate functions."""

import csv
import re
from decimal import Decimal

import public_data
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

TYPES = {"bool": pa.bool_(), "fp32": pa.float32(), "fp64": pa.float64()}
for bits in (8, 16, 32, 64):
    TYPES |= {f"i{bits}": pa.type_for_alias(f"i{bits // 8}")}
    TYPES |= {f"u!u{bits}": pa.type_for_alias(f"u{bits // 8}")}

STATISTICS = {
    ("variance", "SAMPLE"): kf.var_samp,
    ("variance", "POPULATION"): kf.var_pop,
    ("std_dev", "SAMPLE"): kf.stddev_samp,
    ("std_dev", "POPULATION"): kf.stddev_pop,
}

# sum((1, 2)::i8) = 3::i64?
# ((1.0), (2.0)) variance(SAMPLE::enum, col0::fp64) [rounding:TRUNCATE] = 0.5::fp64?
ANSWER = r"(?: \[.*\])? = (?:<!ERROR>|(?P<answer>.+)::(?P<answer_type>.+))"
INLINE = re.compile(r"(?P<name>\w+)\((?P<values>\(.*\))::(?P<type>.+)\)" + ANSWER)
TABULAR = re.compile(
    r"(?P<values>\(.*\)) (?P<name>\w+)\((?P<form>\w+)::enum, col0::(?P<type>.+)\)" + ANSWER
)


def cases():
    (errata_file,) = public_data.files("substrait", "ERRATA.tsv")
    rows = csv.DictReader(errata_file.read_text().splitlines(), delimiter="\t")
    errata = {row["file:line"]: row["recomputed"] for row in rows}
    for path in public_data.files("substrait", "*/*.test"):
        for number, line in enumerate(path.read_text().splitlines(), start=1):
            if not line or line.startswith("#"):
                continue
            place = f"{path.parent.name}/{path.name}:{number}"
            case = (INLINE.fullmatch(line) or TABULAR.fullmatch(line)).groupdict()
            case["answer"] = errata.pop(place, case["answer"])
            yield pytest.param(case, id=place)
    assert not errata, "a correction matches no case"


def parse_type(text):
    text = text.replace("?", "")
    if decimal := re.fullmatch(r"dec<(\d+), (\d+)>", text):
        return pa.decimal128(int(decimal[1]), int(decimal[2]))
    return TYPES[text]


def parse_values(text, kind):
    def parse(word):
        if word in ("null", "true", "false"):
            return {"null": None, "true": True, "false": False}[word]
        if pa.types.is_decimal(kind):
            return Decimal(word)
        return float(word) if pa.types.is_floating(kind) else int(word)

    return [parse(word) for word in re.findall(r"[^(),' ]+", text.lower())]


@pytest.mark.parametrize("case", list(cases()))
def test_case(case):
    kind = parse_type(case["type"])
    table = pa.table({"x": pa.array(parse_values(case["values"], kind), kind)})
    statistic = STATISTICS.get((case["name"], case.get("form")))
    aggregate = (statistic or getattr(kf, case["name"]))("x")

    if case["answer"] is None:
        with pytest.raises(kf.Error) as caught:
            kf.group_by(table, [], [aggregate])
        assert caught.value.code == "overflow"
        return

    answer_type = parse_type(case["answer_type"])
    (answer,) = parse_values(case["answer"], answer_type)
    if statistic:  # Always float64 here; Substrait rounds to the input's type.
        answer_type = pa.float64()
        if answer is not None:
            answer = pytest.approx(answer, rel=2e-7 if kind == pa.float32() else 1e-15, abs=0)
    result = kf.group_by(table, [], [aggregate])
    assert pa.schema(result).types == [answer_type]
    assert groups(result, keys=0) == {(): answer}
