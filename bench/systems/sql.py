"""A case as SQL."""

from collections.abc import Mapping

from bench.workload import Case


def select(case: Case, renamed: Mapping[str, str] | None = None) -> str:
    """The query on the table `input`. `renamed` has a dialect's own names for functions."""
    names = {"mean": "avg", **(renamed or {})}
    keys = [f'"{key}"' for key in case.keys]
    outputs = []
    for output, aggregate in case.outputs.items():
        function = names.get(aggregate.function, aggregate.function)
        arguments = ", ".join(f'"{column}"' for column in aggregate.columns) or "*"
        outputs.append(f"{function}({arguments}) AS {output}")
    return f"SELECT {', '.join(keys + outputs)} FROM input GROUP BY {', '.join(keys)}"
