"""Polars, on a data frame, with each of its two engines. Dictionaries become enums."""

from functools import partial

import polars as pl
import pyarrow as pa

from bench.systems import Call, System
from bench.workload import Aggregate, Case

METHODS = {"stddev_samp": "std"}


class Driver(System):
    version = pl.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        if pl.thread_pool_size() != threads:
            raise RuntimeError("POLARS_MAX_THREADS must be set before Polars is imported")
        enums = {
            field.name: pl.Enum(pl.Series(table[field.name].chunk(0).dictionary))
            for field in table.schema
            if pa.types.is_dictionary(field.type)
        }
        self._frame = pl.DataFrame(table).cast(enums).rechunk()

    def prepare(self, case: Case) -> dict[str, Call]:
        outputs = {name: self._expression(aggregate) for name, aggregate in case.outputs.items()}
        if case.rollup:
            raise NotImplementedError("Polars has no rollups")
        groups = self._frame.lazy().group_by(case.keys, maintain_order=bool(case.keep_order))
        plan = groups.agg(**outputs)
        if case.best is not None:
            plan = plan.top_k(
                case.best, by=["a0", *case.keys], reverse=[False] + [True] * len(case.keys)
            )
        return {
            "streaming": partial(plan.collect, engine="streaming"),
            "in-memory": partial(plan.collect, engine="in-memory"),
        }

    def _expression(self, aggregate: Aggregate) -> pl.Expr:
        match aggregate.function, aggregate.columns:
            case "count", ():
                return pl.len()
            case "corr", (x, y):
                return pl.corr(x, y)
            case "top_k", (x,):
                return self._present(x).top_k(int(aggregate.numbers[0]))
            case "count_distinct", (x,):
                return self._present(x).n_unique()
            case "array_agg", (x,):
                return pl.col(x)
            case "first" | "last", (x, by):
                order = pl.col(by)
                if self._frame[x].has_nulls():
                    order = pl.when(pl.col(x).is_not_null()).then(order)
                return (
                    pl.col(x).min_by(order)
                    if aggregate.function == "first"
                    else pl.col(x).max_by(order)
                )
            case "sum", (x,) if aggregate.distinct:
                return pl.col(x).unique().sum()
            case "any_value", (x,):
                return pl.col(x).first(ignore_nulls=self._frame[x].has_nulls())
        method = METHODS.get(aggregate.function, aggregate.function)
        expression: pl.Expr = getattr(pl.col(aggregate.columns), method)()
        return expression

    def _present(self, column: str) -> pl.Expr:
        """The column's values that are not null."""
        return pl.col(column).drop_nulls() if self._frame[column].has_nulls() else pl.col(column)
