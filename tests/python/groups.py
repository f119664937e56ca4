"""Results in a form that does not depend on the order of the groups."""

import pyarrow as pa


def groups(result, keys=1):
    """Maps each group's key to its aggregates. Several keys or aggregates make a tuple."""
    table = pa.table(result)
    table.validate(full=True)
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    found = {_unwrap(row[:keys]): _unwrap(row[keys:]) for row in rows}
    assert len(found) == len(table), "a key came back twice"
    return found


def _unwrap(values):
    return values[0] if len(values) == 1 else values
