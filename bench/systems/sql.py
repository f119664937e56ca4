"""A case as SQL."""

from collections.abc import Mapping

from bench.workload import Case

# In these forms, the fields are the columns and then the numbers.
STANDARD = {
    "mean": "avg({0})",
    "count_distinct": "count(DISTINCT {0})",
    "top_k": "max({0}, {1})",
    "first": "arg_min({0}, {1})",
    "last": "arg_max({0}, {1})",
}


def select(case: Case, dialect: Mapping[str, str] | None = None) -> str:
    """The query on the table `input`. `dialect` has a system's own forms of some functions."""
    forms = {**STANDARD, **(dialect or {})}
    keys = [f'"{key}"' for key in case.keys]
    outputs = []
    for output, aggregate in case.outputs.items():
        columns = [f'"{column}"' for column in aggregate.columns]
        distinct = "DISTINCT " if aggregate.distinct else ""
        plain = f"{aggregate.function}({distinct}{', '.join(columns) or '*'})"
        form = forms.get(aggregate.function)
        outputs.append(
            f"{form.format(*columns, *aggregate.numbers) if form else plain} AS {output}"
        )
    listed = ", ".join(keys)
    groups = f"ROLLUP ({listed})" if case.rollup else listed
    query = f"SELECT {', '.join(keys + outputs)} FROM input GROUP BY {groups}"
    if case.best is not None:
        return f"{query} ORDER BY a0 DESC, {listed} LIMIT {case.best}"
    return f'{query} ORDER BY min("{case.keep_order}")' if case.keep_order else query
