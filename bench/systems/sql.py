"""A case as SQL."""

from collections.abc import Mapping

from bench.workload import Case

# In these forms, the fields are the columns and then the numbers.
STANDARD = {"mean": "avg({0})", "count_distinct": "count(DISTINCT {0})", "top_k": "max({0}, {1})"}


def select(case: Case, dialect: Mapping[str, str] | None = None) -> str:
    """The query on the table `input`. `dialect` has a system's own forms of some functions."""
    forms = {**STANDARD, **(dialect or {})}
    keys = [f'"{key}"' for key in case.keys]
    outputs = []
    for output, aggregate in case.outputs.items():
        columns = [f'"{column}"' for column in aggregate.columns]
        plain = f"{aggregate.function}({', '.join(columns) or '*'})"
        form = forms.get(aggregate.function)
        outputs.append(
            f"{form.format(*columns, *aggregate.numbers) if form else plain} AS {output}"
        )
    return f"SELECT {', '.join(keys + outputs)} FROM input GROUP BY {', '.join(keys)}"
