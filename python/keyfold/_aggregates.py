"""The aggregate functions. All skip nulls, and take `where`, a boolean column: SQL's FILTER."""

from numbers import Integral, Real
from typing import Any

from keyfold._error import wrong_type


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
        number: float | None = None,
        /,
    ) -> None:
        for column in columns:
            if not isinstance(column, str):
                raise wrong_type(f"a column of {function}()", "a name (str)", column)
        if where is not None and not isinstance(where, str):
            raise wrong_type("where", "the name of a boolean column", where)
        if not isinstance(wide, bool):
            raise wrong_type("wide", "bool", wide)
        self._call = (function, columns, where, wide, number)

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        # An earlier release's pickle has fewer arguments, and the rest take their defaults.
        Aggregate.__init__(self, *state[1]["_call"])

    def __repr__(self) -> str:
        function, columns, where, wide, number = self._call
        arguments = [repr(column) for column in columns]
        if number is not None:
            arguments.append(repr(number))
        if where is not None:
            arguments.append(f"where={where!r}")
        if wide:
            arguments.append("wide=True")
        return f"keyfold.{function}({', '.join(arguments)})"


def count(x: str | None = None, /, *, where: str | None = None) -> Aggregate:
    """The number of rows, or of the values of `x` that are not null."""
    return Aggregate("count", () if x is None else (x,), where)


def sum(x: str, /, *, where: str | None = None, wide: bool = False) -> Aggregate:
    """The total, exact but for floats. With `wide`, integers give 38 digits instead of 64 bits."""
    return Aggregate("sum", (x,), where, wide)


def mean(x: str, /, *, where: str | None = None) -> Aggregate:
    """The average as float64, taken from the exact sum for integers and decimals."""
    return Aggregate("mean", (x,), where)


def min(x: str, /, *, where: str | None = None) -> Aggregate:
    """The least value. Strings compare as bytes."""
    return Aggregate("min", (x,), where)


def max(x: str, /, *, where: str | None = None) -> Aggregate:
    """The greatest value. Strings compare as bytes, and NaN is above every number."""
    return Aggregate("max", (x,), where)


def any_value(x: str, /, *, where: str | None = None) -> Aggregate:
    """Some value that is not null."""
    return Aggregate("any_value", (x,), where)


def bool_and(x: str, /, *, where: str | None = None) -> Aggregate:
    """Whether all values are true."""
    return Aggregate("bool_and", (x,), where)


def bool_or(x: str, /, *, where: str | None = None) -> Aggregate:
    """Whether any value is true."""
    return Aggregate("bool_or", (x,), where)


def bit_and(x: str, /, *, where: str | None = None) -> Aggregate:
    """The bits that are set in all values, in the integer's own type."""
    return Aggregate("bit_and", (x,), where)


def bit_or(x: str, /, *, where: str | None = None) -> Aggregate:
    """The bits that are set in any value, in the integer's own type."""
    return Aggregate("bit_or", (x,), where)


def bit_xor(x: str, /, *, where: str | None = None) -> Aggregate:
    """The bits that are set in an odd number of values, in the integer's own type."""
    return Aggregate("bit_xor", (x,), where)


def product(x: str, /, *, where: str | None = None) -> Aggregate:
    """The product as float64. Only a final one that is too large gives infinity."""
    return Aggregate("product", (x,), where)


def var_samp(x: str, /, *, where: str | None = None) -> Aggregate:
    """The sample variance; null for one value."""
    return Aggregate("var_samp", (x,), where)


def var_pop(x: str, /, *, where: str | None = None) -> Aggregate:
    """The population variance."""
    return Aggregate("var_pop", (x,), where)


def stddev_samp(x: str, /, *, where: str | None = None) -> Aggregate:
    """The sample standard deviation; null for one value."""
    return Aggregate("stddev_samp", (x,), where)


def stddev_pop(x: str, /, *, where: str | None = None) -> Aggregate:
    """The population standard deviation."""
    return Aggregate("stddev_pop", (x,), where)


def covar_samp(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """The sample covariance, over the rows that have both values."""
    return Aggregate("covar_samp", (x, y), where)


def covar_pop(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """The population covariance, over the rows that have both values."""
    return Aggregate("covar_pop", (x, y), where)


def corr(x: str, y: str, /, *, where: str | None = None) -> Aggregate:
    """Pearson's correlation, over the rows that have both values; NaN if either is constant."""
    return Aggregate("corr", (x, y), where)


def count_distinct(x: str, /, *, where: str | None = None) -> Aggregate:
    """The exact number of different values. All NaNs are one value, and so are both zeros."""
    return Aggregate("count_distinct", (x,), where)


def approx_count_distinct(x: str, /, *, where: str | None = None) -> Aggregate:
    """An estimate of `count_distinct`, with a standard error of 2.3%, from 2 KiB a group."""
    return Aggregate("approx_count_distinct", (x,), where)


def median(x: str, /, *, where: str | None = None) -> Aggregate:
    """The middle value, or the mean of the middle two, as float64."""
    return Aggregate("median", (x,), where)


def quantile(x: str, q: float, /, *, where: str | None = None) -> Aggregate:
    """The value at the share `q`, from 0 to 1, of the sorted values; linear between two."""
    return Aggregate("quantile", (x,), where, False, _fraction(q))


def approx_quantile(x: str, q: float, /, *, where: str | None = None) -> Aggregate:
    """`quantile` of the values rounded to within 0.4%, which takes far less memory."""
    return Aggregate("approx_quantile", (x,), where, False, _fraction(q))


def top_k(x: str, k: int, /, *, where: str | None = None) -> Aggregate:
    """A list of the `k` greatest values, greatest first. `k` is at most 1,024."""
    given: object = k
    if not isinstance(given, Integral) or isinstance(given, bool):
        raise wrong_type("k", "int", k)
    return Aggregate("top_k", (x,), where, False, int(k))


def arg_min(a: str, by: str, /, *, where: str | None = None) -> Aggregate:
    """The value of `a` where `by` is least. A tie goes to the least `a`."""
    return Aggregate("arg_min", (a, by), where)


def arg_max(a: str, by: str, /, *, where: str | None = None) -> Aggregate:
    """The value of `a` where `by` is greatest. A tie goes to the least `a`."""
    return Aggregate("arg_max", (a, by), where)


def _fraction(q: object) -> float:
    if not isinstance(q, Real) or isinstance(q, bool):
        raise wrong_type("q", "a number", q)
    return float(q)
