"""Queries as Python spells them: builders, keys, options and their errors."""

import pickle
import statistics

import numpy as np
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

SALES = pa.table(
    {
        "city": ["Oslo", "Lima", "Oslo", "Oslo", "Oslo"],
        "x": [1, 50, 4, 10, 7],
        "y": [2.0, 0.5, 3.0, 9.0, -4.0],
        "paid": [True, False, True, True, False],
    }
)

# Each builder with its columns, and the same function over lists.
FUNCTIONS = [
    (kf.count, ["x"], len),
    (kf.sum, ["x"], sum),
    (kf.mean, ["x"], statistics.mean),
    (kf.min, ["y"], min),
    (kf.max, ["x"], max),
    (kf.bool_and, ["paid"], all),
    (kf.bool_or, ["paid"], any),
    (kf.var_samp, ["x"], statistics.variance),
    (kf.var_pop, ["x"], statistics.pvariance),
    (kf.stddev_samp, ["x"], statistics.stdev),
    (kf.stddev_pop, ["x"], statistics.pstdev),
    (kf.covar_samp, ["x", "y"], statistics.covariance),
    (kf.covar_pop, ["x", "y"], lambda x, y: np.cov(x, y, bias=True)[0, 1]),
    (kf.corr, ["x", "y"], statistics.correlation),
]


@pytest.mark.parametrize("where", [None, "paid"])
@pytest.mark.parametrize(("builder", "columns", "reference"), FUNCTIONS)
def test_builder_computes_its_function(builder, columns, reference, where):
    rows = SALES.filter(SALES[where]) if where else SALES
    expected = reference(*(rows[column].to_pylist() for column in columns))
    result = kf.group_by(SALES, [], {"out": builder(*columns, where=where)})
    assert groups(result, keys=0) == {(): pytest.approx(expected, rel=1e-14)}


def test_a_group_remains_when_all_its_rows_are_filtered_out():
    aggregates = [kf.count(where="paid"), kf.any_value("city", where="paid")]
    assert groups(kf.group_by(SALES, "city", aggregates)) == {
        "Oslo": (3, "Oslo"),
        "Lima": (0, None),
    }


def test_a_wide_sum_holds_what_a_plain_one_refuses():
    table = pa.table({"v": [2**62] * 4})
    assert groups(kf.group_by(table, [], [kf.sum("v", wide=True)]), keys=0) == {(): 2**64}
    with pytest.raises(kf.Error, match=r"sum\(v\)") as caught:
        kf.group_by(table, [], [kf.sum("v")])
    assert caught.value.code == "overflow"


@pytest.mark.parametrize("keys", ["city", ["city"], ("city",), {"city": 0}.keys()], ids=repr)
def test_keys_are_a_name_or_any_iterable_of_names(keys):
    assert groups(kf.group_by(SALES, keys)) == {"Oslo": (), "Lima": ()}


def test_output_columns_are_named_by_the_mapping_or_the_call():
    named = kf.group_by(SALES, ["paid", "city"], {"total": kf.sum("x"), "n": kf.count()})
    assert pa.schema(named).names == ["paid", "city", "total", "n"]
    listed = kf.group_by(SALES, "city", [kf.count(), kf.corr("x", "y", where="paid")])
    assert pa.schema(listed).names == ["city", "count()", "corr(x, y) where paid"]


def test_an_aggregate_prints_as_its_call_and_survives_pickling():
    aggregate = pickle.loads(pickle.dumps(kf.sum("x", where="paid", wide=True)))
    assert repr(aggregate) == "keyfold.sum('x', where='paid', wide=True)"
    assert groups(kf.group_by(SALES, "city", [aggregate])) == {"Oslo": 15, "Lima": None}


def test_a_pickle_of_an_aggregate_without_a_number_still_works():
    aggregate = pickle.loads(
        b"\x80\x04\x95B\x00\x00\x00\x00\x00\x00\x00\x8c\x07keyfold\x94\x8c\tAggregate\x94\x93\x94)"
        b"\x81\x94N}\x94\x8c\x05_call\x94(\x8c\x03sum\x94\x8c\x01x\x94\x85\x94\x8c\x04paid\x94\x88"
        b"t\x94s\x86\x94b."
    )
    assert repr(aggregate) == "keyfold.sum('x', where='paid', wide=True)"
    assert groups(kf.group_by(SALES, "city", [aggregate])) == {"Oslo": 15, "Lima": None}


@pytest.mark.parametrize(
    "options",
    [
        {"device": "cpu"},
        {"device": ["cpu"]},
        {"strategy": "partitioned", "preaggregate": "never"},
        {"strategy": "global", "updates": "locked"},
        {"strategy": "spillable", "step": "single"},
        {"threads": np.int64(1)},
        {"threads": None, "memory_limit": None, "device": None},
        {"memory_limit": 2**24, "expected_groups": 10**12},
        {"cancel": kf.CancelToken()},
    ],
    ids=",".join,
)
@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream])
def test_options_leave_the_groups_alone(run, options):
    assert groups(run(SALES, "city", [kf.sum("x")], **options)) == {"Oslo": 22, "Lima": 50}


@pytest.mark.parametrize(
    ("arguments", "code", "named"),
    [
        ({"keys": "citi"}, "invalid_argument", "citi.*city"),
        ({"aggregates": [kf.sum("city")]}, "invalid_argument", "city"),
        ({"aggregates": {"city": kf.count()}}, "invalid_argument", "city"),
        ({"data": SALES["x"]}, "invalid_argument", "struct"),
        ({"device": "cuda:99"}, "device", "cuda:99"),
        ({"device": []}, "invalid_argument", "device"),
        ({"device": ["cpu", "cuda:99"]}, "device", "cuda:99"),
        ({"strategy": "fastest"}, "invalid_argument", "fastest"),
        ({"updates": "seldom"}, "invalid_argument", "seldom"),
        ({"step": "last"}, "invalid_argument", "last"),
        ({"step": "final"}, "invalid_argument", "input_schema"),
        ({"preaggregate": "often"}, "invalid_argument", "often"),
        ({"threads": -1}, "invalid_argument", "threads"),
        ({"threads": 2**40}, "invalid_argument", "threads"),
        ({"memory_limit": 1000}, "invalid_argument", "memory_limit"),
        ({"memory_limit": -1}, "invalid_argument", "memory_limit"),
        ({"expected_groups": 2**64}, "invalid_argument", "expected_groups"),
    ],
)
def test_a_wrong_value_is_an_error_that_names_it(arguments, code, named):
    with pytest.raises(kf.Error, match=named) as caught:
        kf.group_by(**{"data": SALES, "keys": "city"} | arguments)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": {"city": "Oslo"}}, "column 'city' must be an array"),
        ({"data": None}, "NoneType has neither"),
        ({"keys": None}, "keys must be .* not NoneType"),
        ({"keys": b"city"}, "keys must be .* not bytes"),
        ({"keys": ["city", 0]}, "a key must be .* not int"),
        ({"aggregates": kf.count}, "aggregates must be an aggregate, or a dict or a list"),
        ({"aggregates": {"n": "count"}}, "aggregate 'n' must be .* not str"),
        ({"aggregates": [kf.count]}, "an aggregate must be .* not function"),
        ({"aggregates": {None: kf.count()}}, "name must be str, not NoneType"),
        ({"thread": 2}, "unknown option 'thread'.*threads"),
        ({"threads": "2"}, "threads must be int, not str"),
        ({"threads": True}, "threads must be int, not bool"),
        ({"memory_limit": 1e9}, "memory_limit must be int or a size such as '1GB', not float"),
        ({"device": [0]}, "device must be str, not int"),
        ({"spill_dir": 3}, "spill_dir must be str or os.PathLike, not int"),
        ({"memory_pool": 2**30}, "memory_pool must be MemoryPool, not int"),
        ({"input_schema": SALES}, "input_schema must have __arrow_c_schema__.*Table has not"),
        ({"progress": "bar"}, "progress must be bool or callable, not str"),
        ({"cancel": True}, "cancel must be CancelToken, not bool"),
    ],
)
def test_a_wrong_type_is_a_type_error_that_names_it(arguments, message):
    with pytest.raises(TypeError, match=message):
        kf.group_by(**{"data": SALES, "keys": "city"} | arguments)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: kf.mean(["x", "y"]), r"a column of mean\(\) must be .* not list"),
        (lambda: kf.count(where=SALES["paid"]), "where must be the name of a boolean column"),
        (lambda: kf.sum("x", wide="yes"), "wide must be bool, not str"),
    ],
)
def test_builders_check_their_arguments(build, message):
    with pytest.raises(TypeError, match=message):
        build()


@pytest.mark.parametrize("updates", ["atomic", "locked", "thread_local", "hybrid"])
def test_stats_name_the_global_tables_method(updates):
    stats = kf.group_by(SALES, "city", [kf.sum("x")], strategy="global", updates=updates).stats
    assert (stats.strategy, stats.updates) == ("global", updates)


def test_an_error_survives_pickling():
    with pytest.raises(kf.Error) as caught:
        kf.group_by(SALES, "größe")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.code, str(copy)) == (kf.Error, "invalid_argument", str(caught.value))
    assert "größe" in str(copy)


def test_the_cpu_is_the_first_device():
    cpu = kf.devices()[0]
    assert cpu.id == "cpu"
    assert cpu.name
    assert repr(cpu) == f"Device(id='cpu', name={cpu.name!r})"
