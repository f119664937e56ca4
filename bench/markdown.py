"""A comparison as Markdown."""

from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean

from bench.results import Comparison, Measurement, Row
from bench.systems import KEYFOLD, PEERS, READING


def render(comparison: Comparison, *, memory: bool = False) -> str:
    """A table of times for each suite, with one of peak memory if asked, and then a summary."""
    suites = comparison.suites()
    parts = [setting(comparison)]
    for name, rows in suites.items():
        parts += [f"### {name}", _table(times(rows))]
        if memory:
            parts.append(_memory(rows))
        parts.append("\n".join(f"- {note}" for row in rows for note in _notes(row)))
    parts += ["### Summary", _table(summary(suites))]
    return "\n\n".join(part for part in parts if part)


def time_cell(measurement: Measurement) -> str:
    """Milliseconds, to at least three digits, or the failure."""
    if measurement.seconds is None:
        return measurement.failure
    milliseconds = measurement.seconds * 1000
    digits = f"{milliseconds:,.0f}" if milliseconds >= 100 else f"{milliseconds:.3g}"
    return digits if measurement.runs else f"~{digits}"


def setting(comparison: Comparison) -> str:
    measured = [item for row in comparison.rows for item in row.measurements.items()]
    versions = {f"{name} {m.version}" for name, m in measured if m.version and name != READING}
    lines = [
        f"{comparison.date}: size {comparison.size}, {comparison.threads} threads, on "
        f"{comparison.machine}.",
        f"Versions: {', '.join(sorted(versions))}.",
        "Ratio: the fastest peer's time over keyfold's. ~ marks a single run without warm-up.",
    ]
    if dates := sorted({m.reused_from for _, m in measured if m.reused_from}):
        lines.append(f"† Not measured in this run, but taken from that of {', '.join(dates)}.")
    return "\n".join(lines)


def times(rows: Sequence[Row]) -> list[list[str]]:
    """The cells of a suite's table, the header first."""

    def last_cells(row: Row) -> list[str]:
        groups = next((f"{digest.groups:,}" for digest in row.digests().values()), "")
        return [groups, row.fastest_peer() or "", _ratio(row.ratio()), _verdict(row)]

    header, *body = _by_system("ms", rows, time_cell)
    header += ["groups", "fastest peer", "ratio", "answers"]
    return [header, *(line + last_cells(row) for line, row in zip(body, rows, strict=True))]


def _memory(rows: Sequence[Row]) -> str:
    def cell(measurement: Measurement) -> str:
        return "" if measurement.peak_bytes is None else f"{measurement.peak_bytes / 2**20:,.0f}"

    return _table(_by_system("peak MiB", rows, cell))


def _by_system(
    unit: str, rows: Sequence[Row], cell: Callable[[Measurement], str]
) -> list[list[str]]:
    """A header and a line for each row, with a column for each system that took part."""
    names = [name for name in (KEYFOLD, *PEERS) if any(name in row.measurements for row in rows)]
    lines = [[unit, *names]]
    for row in rows:
        measurements = [row.measurements.get(name, Measurement()) for name in names]
        lines.append([row.case, *(cell(m) + "†" * bool(m.reused_from) for m in measurements)])
    return lines


def _verdict(row: Row) -> str:
    if row.disagreements():
        return "DIFFER"
    return "agree" if len(row.digests()) > 1 else "unchecked"


def _notes(row: Row) -> Iterator[str]:
    if placed := row.measurements.get(KEYFOLD, Measurement()).variant:
        yield f"{row.case}: keyfold ran on {placed}."
    if floor := row.seconds(READING):
        ours = row.seconds(KEYFOLD)
        factor = f"; keyfold takes {ours / floor:.2f} times that" if ours else ""
        reading = time_cell(row.measurements[READING])
        yield f"{row.case}: only reading the input takes {reading} ms{factor}."
    for system, measurement in row.measurements.items():
        reason = measurement.reason.partition("\n")[0][:200]
        if measurement.failure:
            yield f"{row.case}, {system}: {measurement.failure} ({reason})"
        elif reason:
            yield f"{row.case}, {system}: {reason}"
    for system, parts in row.disagreements().items():
        yield f"{row.case}, {system}: the answer differs in {', '.join(parts)}."


def summary(suites: dict[str, list[Row]]) -> list[list[str]]:
    """The cells of a table with a line for each suite, the header first."""
    lines = [["suite", "cases", "geometric mean", "worst", "worst case", "memory over leanest"]]
    for name, rows in suites.items():
        ratios = {row.case: ratio for row in rows if (ratio := row.ratio())}
        memory = [ratio for row in rows if (ratio := row.memory_ratio())]
        worst = min(ratios, key=ratios.__getitem__, default="")
        speed = [_mean(list(ratios.values())), _ratio(ratios.get(worst)), worst]
        lines.append([name, f"{len(ratios)} of {len(rows)}", *speed, _mean(memory)])
    has_memory = any(line[-1] for line in lines[1:])
    return lines if has_memory else [line[:-1] for line in lines]


def _mean(ratios: Sequence[float]) -> str:
    return _ratio(geometric_mean(ratios) if ratios else None)


def _ratio(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}"


def _table(lines: Sequence[Sequence[str]]) -> str:
    """Padded, so that it also reads well in a terminal. The first line is the header."""
    first, *rest = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in rest)]
    padded = [
        [label.ljust(first), *map(str.rjust, cells, rest)]
        for label, *cells in (lines[0], rule, *lines[1:])
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)
