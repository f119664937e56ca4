"""Arrow's integration files: every column but the unions is grouped rightly."""

from collections import Counter

import public_data
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf


def columns():
    for path in public_data.files("arrow-ipc", "*.stream"):
        for index, field in enumerate(pa.ipc.open_stream(path).schema):
            yield pytest.param((path, index), id=f"{path.stem}-{index}-{field.name}")


@pytest.fixture(params=list(columns()))
def data(request):
    """A whole file, batch by batch, with the column under test renamed to "subject"."""
    path, index = request.param
    reader = pa.ipc.open_stream(path)
    names = ["subject" if i == index else name for i, name in enumerate(reader.schema.names)]
    schema = reader.schema.set(index, reader.schema.field(index).with_name("subject"))
    return pa.Table.from_batches([batch.rename_columns(names) for batch in reader], schema)


def storage_type(kind):
    if isinstance(kind, pa.BaseExtensionType):
        return storage_type(kind.storage_type)
    return storage_type(kind.value_type) if pa.types.is_dictionary(kind) else kind


def output_type(kind):
    """The type without dictionaries and runs, at any level."""
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return output_type(kind.value_type)
    if pa.types.is_list(kind):
        return pa.list_(kind.value_field.with_type(output_type(kind.value_type)))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(output_type(field.type)) for field in kind])
    return kind


def values(column):
    """Python values that compare as keyfold's do. Times are integers: Python's have less range."""
    if isinstance(column, pa.ChunkedArray):
        return [value for chunk in column.chunks for value in values(chunk)]
    if isinstance(column, pa.ExtensionArray):
        return values(column.storage)
    if isinstance(column, pa.DictionaryArray):
        entries = values(column.dictionary)
        return [None if code is None else entries[code] for code in column.indices.to_pylist()]
    if isinstance(column, pa.StructArray):
        rows = zip(*(values(column.field(i)) for i in range(column.type.num_fields)), strict=True)
        return [
            row if valid else None
            for row, valid in zip(rows, column.is_valid().to_pylist(), strict=True)
        ]
    if column.type.num_fields == 1:
        return [None if row.values is None else tuple(values(row.values)) for row in column]
    if pa.types.is_temporal(column.type) and column.type.bit_width <= 64:
        column = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return column.to_pylist()


def subject_of(data):
    """pyarrow has no Python class for arrays of the two short intervals, so they are integers."""
    table = data.select(["subject"])
    if not str(table.schema.types[0]).startswith(("month_interval", "day_time_interval")):
        return values(table["subject"])
    integers = pa.schema(
        {"subject": pa.int32() if table.schema.types[0].bit_width == 32 else pa.int64()}
    )
    capsules = (batch.__arrow_c_array__()[1] for batch in table.to_batches())
    batches = [
        pa.RecordBatch._import_from_c_capsule(integers.__arrow_c_schema__(), each)
        for each in capsules
    ]
    return values(pa.Table.from_batches(batches, integers)["subject"])


def type_of(data):
    return storage_type(data.schema.field("subject").type)


def assert_refused(data, keys, aggregates, word):
    with pytest.raises(kf.Error, match=f"subject.*{word}") as caught:
        kf.group_by(data, keys, aggregates)
    assert caught.value.code == "unsupported"


def run(data, keys, aggregates):
    """A result whose column "subject" has the input's type."""
    table = pa.table(kf.group_by(data, keys, aggregates))
    assert table.schema.types[0] == output_type(data.schema.field("subject").type)
    table.validate(full=True)
    return table


def test_as_key(data):
    if pa.types.is_union(type_of(data)):
        assert_refused(data, "subject", [kf.count()], "union")
        return
    table = run(data, "subject", {"n": kf.count()})
    found = zip(subject_of(table), table["n"].to_pylist(), strict=True)
    assert Counter(found) == Counter(Counter(subject_of(data)).items())


@pytest.mark.parametrize(("builder", "reference"), [(kf.min, min), (kf.max, max)])
def test_as_extreme(data, builder, reference):
    kind = output_type(type_of(data))
    if kind.num_fields > 0:
        assert_refused(data, [], [builder("subject")], "(nested|union)")
        return
    lengths = {
        "day_time_interval": lambda bits: (
            ((bits + 2**31) % 2**32 - 2**31) * 86_400_000 + (bits >> 32)
        ),
        "month_day_nano_interval": lambda it: (30 * it[0] + it[1]) * 86_400 * 10**9 + it[2],
    }
    present = [value for value in subject_of(data) if value is not None]
    expected = reference(present, default=None, key=lengths.get(str(kind)))
    assert subject_of(run(data, [], {"subject": builder("subject")})) == [expected]


def test_picked_with_its_nulls(data):
    if not pa.types.is_union(type_of(data)):
        last = run(data, [], {"subject": kf.last("subject", keep_nulls=True)})
        assert subject_of(last) == (subject_of(data)[-1:] or [None])


def test_counted(data):
    expected = sum(value is not None for value in subject_of(data))
    assert groups(kf.group_by(data, [], [kf.count("subject")]), keys=0) == {(): expected}


def test_a_name_that_occurs_twice_is_refused():
    (path,) = public_data.files("arrow-ipc", "*duplicate_fieldnames*")
    with pytest.raises(kf.Error, match="ints") as caught:
        kf.group_by(pa.ipc.open_stream(path), "ints")
    assert caught.value.code == "invalid_argument"
