"""The aggregate functions. All skip nulls, and take `where`, a boolean column: SQL's FILTER.

Those of one column take `distinct`, with which they see each different value once.
"""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

from keyfold._error import wrong_type
from keyfold._order import Order, SortKey, sort_keys

# What follows the columns: a number, the shares of a quantile, or a separator.
Parameter: TypeAlias = float | tuple[float, ...] | str | None


class Aggregate:
    """A function of some input columns, made by `count`, `sum` and the like.

    It is immutable, can be pickled, and is checked when it meets the data.
    """

    __slots__ = ("_call",)

    def __init__(
        self,
        function: str,
        columns: tuple[str, ...],
        where: str | None,
        wide: bool = False,
        parameter: Parameter = None,
        /,
        distinct: bool = False,
        order_by: tuple[tuple[str, bool], ...] = (),
        keep_nulls: bool = False,
    ) -> None:
        for column in columns:
            if not isinstance(column, str):
                raise wrong_type(f"a column of {function}()", "a name (str)", column)
        if where is not None and not isinstance(where, str):
            raise wrong_type("where", "the name of a boolean column", where)
        for name, flag in (("wide", wide), ("distinct", distinct), ("keep_nulls", keep_nulls)):
            if not isinstance(flag, bool):
                raise wrong_type(name, "bool", flag)
        self._call = (function, columns, where, wide, parameter, distinct, order_by, keep_nulls)

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        # An earlier release's pickle has fewer arguments, and the rest take their defaults.
        Aggregate.__init__(self, *state[1]["_call"])

    def __repr__(self) -> str:
        function, columns, where, wide, parameter, distinct, order_by, keep_nulls = self._call
        arguments = [repr(column) for column in columns]
        if parameter is not None:
            arguments.append(repr(list(parameter) if isinstance(parameter, tuple) else parameter))
        if order_by:
            arguments.append(f"order_by={[SortKey(*key) for key in order_by]}")
        if where is not None:
            arguments.append(f"where={where!r}")
        flags = {"wide": wide, "distinct": distinct, "keep_nulls": keep_nulls}
        arguments += [f"{name}=True" for name, flag in flags.items() if flag]
        return f"keyfold.{function}({', '.join(arguments)})"


def count(
    x: str | None = None, /, *, where: str | None = None, distinct: bool = False
) -> Aggregate:
    """The number of rows, or of the values of `x` that are not null."""
    return Aggregate("count", () if x is None else (x,), where, distinct=distinct)


def sum(
    x: str, /, *, where: str | None = None, wide: bool = False, distinct: bool = False
) -> Aggregate:
    """The total, exact but for floats. With `wide`, integers give 38 digits instead of 64 bits."""
    return Aggregate("sum", (x,), where, wide, distinct=distinct)


def mean(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The average as float64, or for times as a time. But for floats it is from the exact sum."""
    return Aggregate("mean", (x,), where, distinct=distinct)


def min(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The least value. Strings compare as bytes."""
    return Aggregate("min", (x,), where, distinct=distinct)


def max(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The greatest value. Strings compare as bytes, and NaN is above every number."""
    return Aggregate("max", (x,), where, distinct=distinct)


def any_value(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """Some value that is not null."""
    return Aggregate("any_value", (x,), where, distinct=distinct)


def bool_and(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """Whether all values are true."""
    return Aggregate("bool_and", (x,), where, distinct=distinct)


def bool_or(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """Whether any value is true."""
    return Aggregate("bool_or", (x,), where, distinct=distinct)


def bit_and(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The bits that are set in all values, in the integer's own type."""
    return Aggregate("bit_and", (x,), where, distinct=distinct)


def bit_or(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The bits that are set in any value, in the integer's own type."""
    return Aggregate("bit_or", (x,), where, distinct=distinct)


def bit_xor(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The bits that are set in an odd number of values, in the integer's own type."""
    return Aggregate("bit_xor", (x,), where, distinct=distinct)


def product(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The product as float64. Only a final one that is too large gives infinity."""
    return Aggregate("product", (x,), where, distinct=distinct)


def var_samp(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The sample variance; null for one value."""
    return Aggregate("var_samp", (x,), where, distinct=distinct)


def var_pop(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The population variance."""
    return Aggregate("var_pop", (x,), where, distinct=distinct)


def stddev_samp(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The sample standard deviation; null for one value."""
    return Aggregate("stddev_samp", (x,), where, distinct=distinct)


def stddev_pop(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The population standard deviation."""
    return Aggregate("stddev_pop", (x,), where, distinct=distinct)


def covar_samp(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """The sample covariance, over the rows that have both values."""
    return Aggregate("covar_samp", (x, y), where)


def covar_pop(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """The population covariance, over the rows that have both values."""
    return Aggregate("covar_pop", (x, y), where)


def corr(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """Pearson's correlation, over the rows that have both values; NaN if either is constant."""
    return Aggregate("corr", (x, y), where)


def count_distinct(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The exact number of different values. All NaNs are one value, and so are both zeros."""
    return Aggregate("count_distinct", (x,), where, distinct=distinct)


def approx_count_distinct(
    x: str, /, *, where: str | None = None, distinct: bool = False
) -> Aggregate:
    """An estimate of `count_distinct`, with a standard error of 2.3%, from 2 KiB a group."""
    return Aggregate("approx_count_distinct", (x,), where, distinct=distinct)


def median(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The middle value, or the mean of the middle two: as float64, or for times as a time."""
    return Aggregate("median", (x,), where, distinct=distinct)


def quantile(
    x: str, q: float | Iterable[float], /, *, where: str | None = None, distinct: bool = False
) -> Aggregate:
    """The value at the share `q`, from 0 to 1, of the sorted values; linear between two.

    A list of shares gives a list.
    """
    return Aggregate("quantile", (x,), where, False, _shares(q), distinct=distinct)


def approx_quantile(
    x: str, q: float, /, *, where: str | None = None, distinct: bool = False
) -> Aggregate:
    """`quantile` of the values rounded to within 0.4%, which takes far less memory."""
    return Aggregate("approx_quantile", (x,), where, False, _fraction(q), distinct=distinct)


def top_k(x: str, k: int, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """A list of the `k` greatest values, greatest first. `k` is at most 1,024."""
    given: object = k
    if not isinstance(given, Integral) or isinstance(given, bool):
        raise wrong_type("k", "int", k)
    return Aggregate("top_k", (x,), where, False, int(k), distinct=distinct)


def arg_min(a: str, by: str, /, *, where: str | None = None) -> Aggregate:
    """The value of `a` where `by` is least. A tie goes to the least `a`."""
    return Aggregate("arg_min", (a, by), where)


def arg_max(a: str, by: str, /, *, where: str | None = None) -> Aggregate:
    """The value of `a` where `by` is greatest. A tie goes to the least `a`."""
    return Aggregate("arg_max", (a, by), where)


def quantile_disc(
    x: str, q: float | Iterable[float], /, *, where: str | None = None, distinct: bool = False
) -> Aggregate:
    """The first of the sorted values at which the share `q` is reached. A list gives a list."""
    return Aggregate("quantile_disc", (x,), where, False, _shares(q), distinct=distinct)


def mode(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The most frequent value. A tie goes to the least."""
    return Aggregate("mode", (x,), where, distinct=distinct)


def first(
    x: str,
    /,
    *,
    order_by: Order = None,
    keep_nulls: bool = False,
    where: str | None = None,
    distinct: bool = False,
) -> Aggregate:
    """The value in the first row by `order_by`. Ties, and no `order_by`, go by row order."""
    return Aggregate("first", (x,), where, False, None, distinct, sort_keys(order_by), keep_nulls)


def last(
    x: str,
    /,
    *,
    order_by: Order = None,
    keep_nulls: bool = False,
    where: str | None = None,
    distinct: bool = False,
) -> Aggregate:
    """The value in the last row, in the order that `first` has."""
    return Aggregate("last", (x,), where, False, None, distinct, sort_keys(order_by), keep_nulls)


def array_agg(
    x: str,
    /,
    *,
    order_by: Order = None,
    keep_nulls: bool = False,
    where: str | None = None,
    distinct: bool = False,
) -> Aggregate:
    """A list of the values, in the order that `first` has; null if there are none."""
    return Aggregate(
        "array_agg", (x,), where, False, None, distinct, sort_keys(order_by), keep_nulls
    )


def string_agg(
    x: str,
    separator: str = ",",
    /,
    *,
    order_by: Order = None,
    where: str | None = None,
    distinct: bool = False,
) -> Aggregate:
    """The strings joined by `separator`, in the order that `first` has."""
    given: object = separator
    if not isinstance(given, str):
        raise wrong_type("separator", "str", separator)
    text = None if separator == "," else separator
    return Aggregate("string_agg", (x,), where, False, text, distinct, sort_keys(order_by))


def skewness(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The sample skewness; null for fewer than three values, or for equal ones."""
    return Aggregate("skewness", (x,), where, distinct=distinct)


def kurtosis(x: str, /, *, where: str | None = None, distinct: bool = False) -> Aggregate:
    """The sample excess kurtosis; null for fewer than four values, or for equal ones."""
    return Aggregate("kurtosis", (x,), where, distinct=distinct)


def regr_slope(y: str, x: str, /, *, where: str | None = None) -> Aggregate:
    """The slope of the least-squares line of `y` on `x`; NaN if `x` is constant."""
    return Aggregate("regr_slope", (y, x), where)


def regr_intercept(y: str, x: str, /, *, where: str | None = None) -> Aggregate:
    """That line's value where `x` is 0; null if `x` is constant."""
    return Aggregate("regr_intercept", (y, x), where)


def regr_r2(y: str, x: str, /, *, where: str | None = None) -> Aggregate:
    """The share of the variance of `y` that the line explains; null if `x` is constant."""
    return Aggregate("regr_r2", (y, x), where)


def weighted_mean(x: str, weight: str, /, *, where: str | None = None) -> Aggregate:
    """The sum of `x` times `weight` over that of `weight`, in the rows that have both."""
    return Aggregate("weighted_mean", (x, weight), where)


def grouping(*keys: str) -> Aggregate:
    """A bit for each key, the last one lowest, which is set if the row's set leaves it out."""
    return Aggregate("grouping", keys, None)


def _shares(q: object) -> float | tuple[float, ...]:
    if isinstance(q, Iterable) and not isinstance(q, str | bytes):
        return tuple(map(_fraction, q))
    return _fraction(q)


def _fraction(q: object) -> float:
    if not isinstance(q, Real) or isinstance(q, bool):
        raise wrong_type("q", "a number", q)
    return float(q)
