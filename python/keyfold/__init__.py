"""GROUP BY over Arrow data.

>>> import keyfold as kf
>>> result = kf.group_by(flights, ["carrier"], {"n": kf.count(), "delay": kf.mean("dep_delay")})
>>> pyarrow.table(result)
"""

from keyfold._aggregates import (
    Aggregate,
    any_value,
    bool_and,
    bool_or,
    corr,
    count,
    covar_pop,
    covar_samp,
    max,
    mean,
    min,
    stddev_pop,
    stddev_samp,
    sum,
    var_pop,
    var_samp,
)
from keyfold._error import Error
from keyfold._group_by import group_by, group_by_stream
from keyfold._native import (
    Assessment,
    CancelToken,
    Device,
    MemoryPool,
    Progress,
    Result,
    ResultStream,
    Runtime,
    Schema,
    Stats,
    Sweep,
    SweepPoint,
    TuneProgress,
    TuneResult,
    __version__,
    cached_tunings,
    clear_tunings,
    devices,
    runtimes,
)
from keyfold._planning import assess, output_schema
from keyfold._tune import replay_tuning, tune

__all__ = [
    "Aggregate",
    "Assessment",
    "CancelToken",
    "Device",
    "Error",
    "MemoryPool",
    "Progress",
    "Result",
    "ResultStream",
    "Runtime",
    "Schema",
    "Stats",
    "Sweep",
    "SweepPoint",
    "TuneProgress",
    "TuneResult",
    "__version__",
    "any_value",
    "assess",
    "bool_and",
    "bool_or",
    "cached_tunings",
    "clear_tunings",
    "corr",
    "count",
    "covar_pop",
    "covar_samp",
    "devices",
    "group_by",
    "group_by_stream",
    "max",
    "mean",
    "min",
    "output_schema",
    "replay_tuning",
    "runtimes",
    "stddev_pop",
    "stddev_samp",
    "sum",
    "tune",
    "var_pop",
    "var_samp",
]

# Tracebacks and pickles then name the public home of these classes, not a private module.
Aggregate.__module__ = Error.__module__ = __name__
