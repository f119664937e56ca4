"""Partial states survive other libraries' hands, and damaged or foreign ones are refused."""

import io
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import keyfold as kf

ROWS = 60
TEXTS = ["", "é", "\0", "longer than a short string's fifteen bytes"]
BYTES = [b"", b"\xff\xfe", b"\0", b"\x80" * 40]
REALS = [float("nan"), float("-inf"), -0.0, 0.0, 1.5]


def integers(kind, storage=None):
    """The ends of the range, which need not be valid dates or times."""
    storage = storage or kind
    least = -(2 ** (storage.bit_width - 1)) if pa.types.is_signed_integer(storage) else 0
    return pa.array([least, 1, least + 2**storage.bit_width - 1, None], storage).view(kind)


def decimals(kind):
    units = [10**kind.precision - 1, 1 - 10**kind.precision, 1]
    unscaled = getattr(pa, f"decimal{kind.bit_width}")(kind.precision, 0)
    return pa.array([*map(Decimal, units), None], unscaled).view(kind)


INTEGERS = [pa.type_for_alias(f"{u}int{bits}") for u in ("", "u") for bits in (8, 16, 32, 64)]
TIMES = [pa.date32(), pa.date64(), pa.time32("s"), pa.time32("ms"), pa.time64("us")]
TIMES += [pa.time64("ns"), pa.timestamp("s"), pa.timestamp("ns", "Asia/Kathmandu")]
TIMES += [pa.duration("s"), pa.duration("ns")]
DECIMALS = [pa.decimal32(9, 2), pa.decimal64(18, 0), pa.decimal128(5, 5), pa.decimal128(38, 10)]
DECIMALS += [pa.decimal128(10, -3), pa.decimal128(3, 7)]
COLUMNS = [
    pa.nulls(1),
    pa.array([True, False, None]),
    *map(integers, INTEGERS),
    *(integers(kind, pa.type_for_alias(f"int{kind.bit_width}")) for kind in TIMES),
    *map(decimals, DECIMALS),
    *(pa.array([*REALS, None], kind) for kind in (pa.float32(), pa.float64())),
    *(pa.array([*TEXTS, None], kind) for kind in (pa.utf8(), pa.large_utf8(), pa.string_view())),
    *(pa.array([*BYTES, None], k) for k in (pa.binary(), pa.large_binary(), pa.binary_view())),
    *(pa.array([b"\0" * n, b"\xff" * n, None], pa.binary(n)) for n in (3, 16, 70)),
    pa.array([*TEXTS, None]).dictionary_encode(),
    pa.array([b"\0" * 16, b"\xff" * 16, None], pa.uuid()),
]


def through_parquet(states):
    file = io.BytesIO()
    pq.write_table(pa.table(states), file, store_schema=False)
    return pq.read_table(file)


def through_polars_parquet(states):
    file = io.BytesIO()
    pl.DataFrame(states).write_parquet(file)
    return pl.read_parquet(file.getvalue())


@pytest.fixture(params=[through_parquet, pl.DataFrame, through_polars_parquet])
def carry(request):
    return request.param


def cycle(values):
    return pa.concat_arrays([values] * ROWS)[:ROWS]


def in_steps(table, keys, aggregates, carry):
    """Three partial steps, a merge and the final step, with the states carried between them."""

    def run(data, step):
        return kf.group_by(data, keys, aggregates, step=step, input_schema=table.schema)

    parts = [run(part, "partial") for part in (table[:0], table[:23], table[23:])]
    return run(carry(run(carry(pa.concat_tables(map(pa.table, parts))), "merge")), "final")


def rows_of(result):
    """The schema, and the rows as sorted text, in which NaNs are equal and the two zeros differ."""
    table = pa.table(result)
    columns = []
    for column in table.columns:
        values = column.combine_chunks()
        if pa.types.is_temporal(values.type):
            values = values.view(pa.type_for_alias(f"int{values.type.bit_width}"))
        columns.append(values.to_pylist())
    return table.schema, sorted(map(repr, zip(*columns, strict=True)))


@pytest.mark.parametrize("values", COLUMNS, ids=lambda values: str(values.type))
def test_every_type_survives_as_key_and_as_value(values, carry):
    table = pa.table({"x": cycle(values), "k": cycle(pa.array(range(7)))})
    extremes = [kf.min("x"), kf.max("x"), kf.count("x")]
    extremes += [kf.count_distinct("x"), kf.approx_count_distinct("x"), kf.arg_max("k", "x")]
    for query in [("x", []), ("x", [kf.any_value("k"), kf.min("x")]), ("k", extremes)]:
        assert rows_of(in_steps(table, *query, carry)) == rows_of(kf.group_by(table, *query))


NUMBERS = pa.table(
    {
        "k": cycle(pa.array(["a", "b", None, "c", "a"])),
        "i": cycle(pa.array([2**63 - 1, 2**62, None, -5, 9, 2**63 - 2, 3])),
        "u": cycle(pa.array([2**64 - 1, None, 7], pa.uint64())),
        "d": cycle(pa.array([Decimal(10**35), Decimal("-0.01"), None], pa.decimal128(38, 2))),
        "f": cycle(pa.array([1e9 + 0.5, 1e9 - 2, None, 1e9])),
        "b": cycle(pa.array([True, True, None, False, True, True])),
    }
)


@pytest.mark.parametrize("where", [None, "b"])
@pytest.mark.parametrize("keys", [["k"], []], ids=["keys", "no keys"])
def test_every_function_survives(keys, where, carry):
    unary = [kf.count, kf.mean, kf.min, kf.max, kf.any_value]
    unary += [kf.var_samp, kf.var_pop, kf.stddev_samp, kf.stddev_pop, kf.median]
    aggregates = [function(x, where=where) for function in unary for x in "iudf"]
    aggregates += [kf.sum(x, where=where, wide=x != "f") for x in "iufb"]  # These carry.
    aggregates += [f("i", "f", where=where) for f in (kf.covar_samp, kf.covar_pop, kf.corr)]
    aggregates += [kf.bool_and("b", where=where), kf.bool_or("b", where=where)]
    aggregates += [kf.count(where=where), kf.approx_quantile("f", 0.3, where=where)]
    aggregates += [kf.top_k("i", 2, where=where)]

    def by_key(result):
        return {tuple(row[key] for key in keys): row for row in pa.table(result).to_pylist()}

    assert by_key(in_steps(NUMBERS, keys, aggregates, carry)) == {
        key: {
            name: pytest.approx(x, rel=1e-9, nan_ok=True) if isinstance(x, float) else x
            for name, x in row.items()
        }
        for key, row in by_key(kf.group_by(NUMBERS, keys, aggregates)).items()
    }


def test_a_sum_may_overflow_in_a_part_but_not_in_the_end(carry):
    large = Decimal(10**38 - 1)
    table = pa.table(
        {"d": pa.array([large] * 30 + [large.copy_negate()] * 29, pa.decimal128(38, 0))}
    )
    assert pa.table(in_steps(table, [], [kf.sum("d")], carry))[0].to_pylist() == [large]
    with pytest.raises(kf.Error) as caught:
        in_steps(table[:-1], [], [kf.sum("d")], carry)
    assert caught.value.code == "overflow"


QUERY = {"keys": "k", "aggregates": [kf.mean("i"), kf.min("k"), kf.var_pop("f", where="b")]}
STATES = pa.table(kf.group_by(NUMBERS, **QUERY, step="partial")).combine_chunks()


def assert_refused(states, message, input_schema=NUMBERS.schema, **changes):
    for step in ["merge", "final"]:
        with pytest.raises(kf.Error, match=message) as caught:
            kf.group_by(states, **QUERY | changes, step=step, input_schema=input_schema)
        assert caught.value.code == "invalid_argument"


def replaced(name, values):
    return STATES.set_column(STATES.schema.get_field_index(name), name, values)


def test_columns_may_be_reordered_added_and_encoded():
    states = replaced("k", STATES["k"].dictionary_encode()).select(STATES.column_names[::-1])
    states = states.append_column("day", pa.array([[1]] * len(states)))
    options = {"step": "final", "input_schema": NUMBERS.schema}
    assert rows_of(kf.group_by(states, **QUERY, **options)) == rows_of(
        kf.group_by(STATES, **QUERY, **options)
    )


@pytest.mark.parametrize("name", STATES.column_names)
def test_damage_to_any_column_is_refused(name):
    values, kind = STATES[name].to_pylist(), STATES[name].type
    row = STATES["k"].to_pylist().index("a")
    for damaged in [None, values[row] ^ 1 if kind == pa.int64() else values[row] * 2]:
        column = pa.array([*values[:row], damaged, *values[row + 1 :]], kind)
        assert_refused(replaced(name, column), "damaged")
    assert_refused(STATES.drop_columns(name), f"no column '{name}'")
    assert_refused(replaced(name, pa.array([0.5] * len(STATES))), f"'{name}' has type float64")


def test_states_under_other_keys_are_refused():
    assert_refused(replaced("k", pc.take(STATES["k"], [1, 2, 3, 0])), "checksum")


def test_rows_and_other_versions_are_refused():
    assert_refused(NUMBERS, "not this query's partial states")
    names = [name.replace("_kf1_", "_kf2_") for name in STATES.column_names]
    assert_refused(STATES.rename_columns(names), "format that this release reads")


@pytest.mark.parametrize(
    ("index", "other"), [(1, kf.max("k")), (0, kf.mean("u")), (2, kf.var_pop("f"))], ids=repr
)
def test_another_querys_states_are_refused_though_their_columns_fit(index, other):
    aggregates = list(QUERY["aggregates"])
    aggregates[index] = other
    assert_refused(STATES, "another query", aggregates=aggregates)


def test_states_of_other_types_are_refused():
    unsigned = NUMBERS.schema.set(1, pa.field("i", pa.uint64()))
    assert_refused(STATES, "other types", input_schema=unsigned)


def test_lists_and_blocks_of_version_1_still_open():
    """Users have stored these. They must open in every later release."""

    def last(value, others=0):
        return [others] * 4 + [value]

    registers = bytes(1 if index in (44, 1113) else 0 for index in range(2048))
    values = bytes.fromhex("000000000000f0bf 00000000000000c0 0000000000c872c0")
    buckets = bytes.fromhex("010000000000f0bf 01000000000000c0 0100000000c072c0")
    columns = {f"{i}_count": last(count) for i, count in enumerate([3, 3, 3, 2, 2, 3, 3])}
    columns |= {f"6_word{i}": last(word) for i, word in enumerate([28, 310784, 0, 0])}
    columns |= {
        "rows": last(3),
        "0_values": [b"pear", b"fig", None, None, None],
        "1_values": [None, None, values, None, None],
        "2_values": [None, None, None, buckets, None],
        "3_block": last(bytes.fromhex("0200000000000080 fbffffffffffff7f"), None),
        "4_bytes": last(b"pear", None),
        "4_word2": last(2 - 2**63),
        "5_block": last(registers, None),
        "checksum": [
            5471467333415133261,
            -1120829346464368061,
            -4755249496218966781,
            -7658289738239463937,
            -2562946408628722735,
        ],
    }
    stored = pa.table({f"_kf1_{name}": column for name, column in columns.items()})
    rows = pa.table({"v": [2], "x": [1.0], "t": ["fig"]})
    aggregates = [kf.count_distinct("t"), kf.median("x"), kf.approx_quantile("x", 1)]
    aggregates += [
        kf.top_k("v", 2),
        kf.arg_max("t", "v"),
        kf.approx_count_distinct("t"),
        kf.sum("x"),
    ]

    def run(data, step):
        options = {"step": step, "input_schema": rows.schema, "reproducible": True}
        return pa.table(kf.group_by(data, [], aggregates, **options))

    # Today's row must meet the stored ones: "fig" is no new value.
    both = pa.concat_tables([stored, run(rows, "partial").select(stored.column_names)])
    (found,) = run(both, "final").to_pylist()
    assert list(found.values()) == [2, 1.5, 300, [2, 2], "fig", 2, 304.5]
