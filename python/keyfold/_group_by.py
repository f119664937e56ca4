"""The ways to run a query."""

from collections.abc import Callable
from typing import TypeVar, Unpack

from keyfold import _native
from keyfold._error import Error
from keyfold._ids import Ids
from keyfold._input import Data, read_query_columns
from keyfold._options import Options, takes_states, to_native
from keyfold._pandas import explain_intervals
from keyfold._progress_bar import ProgressBar
from keyfold._query import Aggregates, Query, to_query
from keyfold._result import Origin, Result, ResultStream, origin_of
from keyfold._sets import Keys

_Groups = TypeVar("_Groups")


def _run(
    entry: Callable[[object, Query, _native.Options], _Groups],
    data: Data,
    keys: Keys,
    aggregates: Aggregates,
    options: Options,
) -> tuple[_Groups, Origin]:
    """What the extension's `entry` returns, and what the result must remember of the data."""
    if options.get("progress") is True:
        with ProgressBar(data) as options["progress"]:
            return _run(entry, data, keys, aggregates, options)
    query = to_query(None, keys, aggregates, options)
    native_options = to_native(options, data)
    arrow, dtypes, library = read_query_columns(data, query, is_states=takes_states(options))
    try:
        groups = entry(arrow, query, native_options)
    except Error as error:
        explain_intervals(error)
        raise
    return groups, origin_of(query, options, dtypes, library)


def group_by(
    data: Data, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> Result:
    """Group the rows of `data` and return all groups, in any order unless one is asked for.

    Args:
        data: A pandas or Polars frame, a LazyFrame, a DuckDB relation, a pyarrow table, dataset,
            scanner or ParquetFile, or anything else that exports Arrow data; a mapping from names
            to arrays; or an iterable of any of those. Only the columns that the query names are
            read, but a scanner or another stream of pyarrow's produces all of its own.
        keys: A column's name, or several. An empty list gives one row. `rollup`, `cube` and
            `grouping_sets` stand for several lists, alone or among names.
        aggregates: A mapping from output names to aggregates, or one aggregate or a list of them,
            which are then named like "sum(v)". Without any, the result is the distinct keys.
        having: Comparisons of an output column with a constant, such as `[("n", ">", 5)]`.
        order_by: An output column's name or `desc(name)`, or a list of them. Nulls come last.
        limit: The most groups to give: the first in order, or any if there is no order.
        keep_order: True gives the groups in the order of their first rows.
        sorted_input: True promises that rows with equal keys are adjacent. The groups then come in
            the input's order, and take constant memory.
        part: For a "partial" step that depends on row order, its place among the parts.
        emit_early: True lets a "partial" or "merge" step give its states when its memory is full,
            instead of spilling. A key may then have several rows.
        batch_rows: The most rows of an output batch; by default 32,768.
        non_null_counts: True marks the counts as not nullable in the output's schema.
        device: "auto", an id from `devices()`, or a list of ids, which share the rows.
        strategy: "auto"; on the CPU "global", "partitioned" or "spillable"; on a GPU "shared",
            "independent" or "workgroup_local". A forced strategy runs as forced or is refused.
        updates: For "global": "auto", "atomic", "locked", "thread_local" or "hybrid".
        preaggregate: "adaptive", "always" or "never".
        threads: The most threads to use; by default the CPUs this process may use.
        memory_limit: Working memory, as bytes or a size such as "1GB"; by default it follows what
            the container or machine has left.
        memory_pool: A `MemoryPool`: a limit to share with other queries.
        spill_dir: The folder for what does not fit in memory; by default $TMPDIR, or else the
            first of /tmp and /var/tmp that is on a disk.
        create_spill_dir: True creates that folder when it is first needed.
        device_memory_limit: A GPU's memory, as bytes or a size; by default half of what is free.
        groups_per_unit: On a GPU, the work groups for each compute unit: a power of two.
        group_size: On a GPU, the work items in each work group: a power of two.
        autotune: On a GPU, False turns off the search for the fastest configuration, and its cache.
        profile: On a GPU, True times each kernel and each copy for `stats`.
        result_on_device: True leaves the result on the GPU, for `Result.on_device`.
        stable_dictionaries: True promises that no dictionary of `data` is changed or freed during
            the call. That is the default for a pyarrow table.
        reproducible: True gives float sums and means the same bits in any order, on any device.
        step: "single" takes rows and gives groups. "partial" takes rows and gives states, "merge"
            takes and gives states, and "final" takes states and gives groups.
        input_schema: For "merge" and "final", the schema of the rows that the states came from:
            anything with `__arrow_c_schema__`.
        expected_groups: A guess at the number of groups, which may be wrong by any factor.
        cancel: A `CancelToken` with which another thread can stop the call.
        progress: True for a bar on standard error, or a function to be called with a `Progress`
            about every 50 ms. What it raises ends the call, as Ctrl-C does.

    Raises:
        Error: The query was refused or failed; its `code` tells why.
        TypeError: An argument has the wrong type.
    """
    return Result(*_run(_native.group_by, data, keys, aggregates, options))


def group_by_stream(
    data: Data, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> ResultStream:
    """As `group_by`, but the groups are merged as they are read, and can be read only once.

    All of `data` has been read when this returns, unless `sorted_input` or `emit_early` lets it be
    read as the groups are. Errors such as "overflow" may still arrive.
    A `progress` function is also called while the groups are read; the bar ends with this call.
    """
    return ResultStream(*_run(_native.group_by_stream, data, keys, aggregates, options))


def group_ids(
    data: Data, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> tuple[Ids, Result]:
    """As `group_by`, with each row's group: the number of its row in the result.

    The numbers go to `pyarrow.array`, `numpy.asarray` and the like without a copy. Under
    `keep_order` they follow first appearance. Grouping sets, `having` and `limit` are refused.
    """
    (ids, groups), origin = _run(_native.group_ids, data, keys, aggregates, options)
    return Ids(ids), Result(groups, origin)
