"""What can be asked before there are rows."""

import polars as pl
import pyarrow as pa
import pytest

import keyfold as kf

SALES = pa.table({"city": ["Oslo", "Lima", "Oslo"], "price": pa.array([3, 5, 4], pa.int8())})
QUERY = "city", {"total": kf.sum("price"), "least": kf.min("price")}


def test_the_output_schema_can_be_read_many_times():
    schema = kf.output_schema(SALES.schema, *QUERY)
    assert repr(schema) == "Schema(names=['city', 'total', 'least'])"
    assert pa.schema(schema).types == [pa.string(), pa.int64(), pa.int8()]
    assert pl.Schema(schema) == {"city": pl.String, "total": pl.Int64, "least": pl.Int8}


@pytest.mark.parametrize("step", ["single", "partial", "merge", "final"])
def test_the_output_schema_is_that_of_the_result(step):
    data, options = SALES, {"step": step}
    if step in ("merge", "final"):
        data = pa.table(kf.group_by(SALES, *QUERY, step="partial"))
        options["input_schema"] = SALES.schema
    expected = pa.schema(kf.group_by(data, *QUERY, **options))
    assert pa.schema(kf.output_schema(data.schema, *QUERY, **options)) == expected


def test_a_wrong_query_or_schema_is_refused():
    with pytest.raises(kf.Error, match=r"citi.*city"):
        kf.output_schema(SALES.schema, "citi")
    with pytest.raises(TypeError, match=r"schema must have __arrow_c_schema__.*NoneType has not"):
        kf.output_schema(None, "city")


@pytest.mark.parametrize(
    ("aggregate", "device", "can_run", "reason"),
    [
        (kf.sum("price"), "cpu", True, "CPU"),
        (kf.sum("price"), ["cpu", "opencl:0"], True, "tune"),
        (kf.median("price"), "opencl:0", False, "median"),
        (kf.sum("price"), "cuda:99", False, "cuda:99"),
    ],
)
def test_an_assessment_gives_its_reason(aggregate, device, can_run, reason):
    found = kf.assess(SALES.schema, "city", [aggregate], rows=10**9, device=device)
    assert (found.can_run, found.is_worthwhile) == (can_run, False)
    assert reason in found.reason
    assert repr(found).startswith(f"Assessment(can_run={can_run}, is_worthwhile=False, reason=")


def test_an_assessment_refuses_what_is_wrong_on_any_device():
    with pytest.raises(kf.Error, match="citi"):
        kf.assess(SALES.schema, "citi", rows=1)
    with pytest.raises(kf.Error, match="rows is out of range"):
        kf.assess(SALES.schema, "city", rows=-1)
    with pytest.raises(TypeError, match="rows must be int, not float"):
        kf.assess(SALES.schema, "city", rows=1e9)
