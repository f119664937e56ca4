"""Arrow's integration files: every column is grouped rightly, or refused by name and type."""

import re
from collections import Counter

import public_data
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

# The types that are no keys, and the word by which a refusal must name each.
REFUSED = re.compile(r"list|struct|map|union|interval|decimal256|run.end", re.IGNORECASE)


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
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def values(column):
    """Python values that compare as keyfold's do. Times are integers: Python's have less range."""
    if isinstance(column, pa.ChunkedArray):
        return [value for chunk in column.chunks for value in values(chunk)]
    if isinstance(column, pa.ExtensionArray):
        return values(column.storage)
    if isinstance(column, pa.DictionaryArray):
        entries = values(column.dictionary)
        return [None if code is None else entries[code] for code in column.indices.to_pylist()]
    if isinstance(column, pa.StructArray):  # Only counted, and its fields may share a name.
        return [valid or None for valid in column.is_valid().to_pylist()]
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return column.to_pylist()


def refused_as(data):
    """The word for the subject's type if it is no key, else None."""
    word = REFUSED.search(str(storage_type(data.schema.field("subject").type)).split("<")[0])
    return word and word[0].replace("_", ".")


def assert_refused(data, keys, aggregates):
    with pytest.raises(kf.Error, match="subject") as caught:
        kf.group_by(data, keys, aggregates)
    assert caught.value.code == "unsupported"
    assert re.search(refused_as(data), str(caught.value))


def run(data, keys, aggregates):
    """The rows of a result whose first column has the subject's type."""
    table = pa.table(kf.group_by(data, keys, aggregates))
    assert table.schema.types[0] == output_type(data.schema.field("subject").type)
    table.validate(full=True)
    return list(zip(*map(values, table.columns), strict=True))


def test_as_key(data):
    if refused_as(data):
        assert_refused(data, "subject", [kf.count()])
    else:
        expected = Counter(values(data["subject"]))
        assert Counter(run(data, "subject", [kf.count()])) == Counter(expected.items())


@pytest.mark.parametrize(("builder", "reference"), [(kf.min, min), (kf.max, max)])
def test_as_extreme(data, builder, reference):
    if refused_as(data):
        assert_refused(data, [], [builder("subject")])
    else:
        present = [value for value in values(data["subject"]) if value is not None]
        assert run(data, [], [builder("subject")]) == [(reference(present, default=None),)]


def test_counted(data):
    column = data["subject"]
    if refused_as(data) == "interval":  # pyarrow has no Python values for most of these.
        expected = len(column) - column.null_count
    else:
        expected = sum(value is not None for value in values(column))
    assert groups(kf.group_by(data, [], [kf.count("subject")]), keys=0) == {(): expected}


def test_a_name_that_occurs_twice_is_refused():
    (path,) = public_data.files("arrow-ipc", "*duplicate_fieldnames*")
    with pytest.raises(kf.Error, match="ints") as caught:
        kf.group_by(pa.ipc.open_stream(path), "ints")
    assert caught.value.code == "invalid_argument"
