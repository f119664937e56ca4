"""The report as HTML. It loads nothing and runs nothing, and every name in it is escaped."""

import base64
import html
from collections.abc import Iterable, Iterator, Sequence

from bench import markdown
from bench.report import charts
from bench.report.charts import distinct
from bench.report.findings import Findings
from bench.report.records import Landscape
from bench.report.text import group_count, printable

_LONG_WORD = 40
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>keyfold benchmarks</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; }
img { display: block; max-width: 100%; }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1em 0; }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #ddd; text-align: left; }
.figures :is(th, td):not(:first-child) { text-align: right; font-variant-numeric: tabular-nums; }
summary { cursor: pointer; }
</style>
<h1>keyfold benchmarks</h1>"""


def render(findings: Findings) -> str:
    sources = [(name, setting.replace("\n", " ")) for name, setting in findings.sources]
    parts = [_HEAD, _table([("File", "Setting"), *sources], kind="words")]
    if findings.verdicts:
        steps = [(*step, verdict) for step, verdict in findings.verdicts.items()]
        parts += [_element("h2", "Steps"), _table([("Run", "Step", "Result"), *steps], "words")]
    if findings.failures:
        failures = [("File", "Case", "Reason"), *findings.failures]
        parts += [_element("h2", "Failures"), _table(failures, kind="words")]
    for title, note, section in (
        ("Peers", "Below 1 is a loss.", _peers),
        ("Throughput", "A sum by an int64 key, from host memory to the result.", _throughput),
        (
            "A GPU beside its floors and peers",
            "Milliseconds for uniform keys. A floor is the time of only moving the rows over the "
            "bus, or of reading them at the rate of the device's own copies.",
            _beside_floors,
        ),
        (
            "Kernels and transfers",
            "By the device's clock, in a run of their own. They overlap.",
            _device_times,
        ),
        ("Threads", "The CPU's strategies, from one thread to all.", _threads),
        ("The tuner's winners", "The gain is over the default configuration.", _winners),
        (
            "The tuner's landscapes",
            "The star is the fastest configuration, and the ring is the tuner's choice.",
            _landscapes,
        ),
        (
            "One device's configuration on another",
            "Its time there over that device's best. A dash means that it was not timed there.",
            _penalties,
        ),
    ):
        body = list(section(findings))
        parts.append(_element("h2", title))
        parts += [_element("p", note), *body] if body else ["<p>These files do not show that.</p>"]
    return "\n".join([*parts, "</html>\n"])


def _peers(findings: Findings) -> Iterator[str]:
    for comparison in findings.comparisons:
        title = f"{comparison.machine}; size {comparison.size}"
        suites = comparison.suites()
        yield _element("h3", title)
        yield _image(charts.peers(comparison), title)
        yield _table(markdown.summary(suites))
        for name, rows in suites.items():
            yield f"<details>{_element('summary', name)}{_table(markdown.times(rows))}</details>"


def _throughput(findings: Findings) -> Iterator[str]:
    for name in distinct(run.distribution for run in findings.throughputs):
        runs = [run for run in findings.throughputs if run.distribution == name]
        yield _element("h3", name) + _image(charts.throughput(runs), name)


def _beside_floors(findings: Findings) -> Iterator[str]:
    def cell(milliseconds: float | None) -> str:
        return "\N{EM DASH}" if milliseconds is None else f"{milliseconds:,.2f}"

    for setting in distinct([*findings.floors, *findings.peer_times]):
        floors = findings.floors.get(setting, {})
        times = findings.peer_times.get(setting, [])
        own = [
            run
            for run in findings.throughputs
            if (run.setting, run.distribution, run.strategy) == (setting, "uniform", "auto")
        ]
        counts = sorted({run.groups for run in own} | {time.groups for time in times})
        from_host: dict[str, dict[int, float | None]] = {
            "Floor": dict.fromkeys(counts, floors.get("bus")),
            "keyfold": {run.groups: run.milliseconds for run in own},
        }
        on_device = {
            "Floor": dict.fromkeys(counts, floors.get("memory")),
            "keyfold's kernels alone": {run.groups: run.kernel_ms for run in own},
        }
        for time in times:
            from_host.setdefault(time.peer, {})[time.groups] = time.host_ms
            on_device.setdefault(time.peer, {})[time.groups] = time.device_ms

        device = own[0].device if own else f"{setting.identifier} in {setting.origin}"
        yield _element("h3", f"{device}, {setting.rows:,} rows")
        for place, lines in (("From the host", from_host), ("On the device", on_device)):
            header = [place, *(group_count(groups) for groups in counts)]
            body = [[name, *(cell(line.get(n)) for n in counts)] for name, line in lines.items()]
            yield _table([header, *body])


def _threads(findings: Findings) -> Iterator[str]:
    for name in distinct(run.processor for run in findings.thread_times):
        runs = [run for run in findings.thread_times if run.processor == name]
        yield _element("h3", name) + _image(charts.threads(runs), name)


def _winners(findings: Findings) -> Iterator[str]:
    lines = [
        (device, shape, f"{groups:,}", configuration, f"{gain:.2f}" if gain else "\N{EM DASH}")
        for device, shape, groups, configuration, gain in findings.winners
    ]
    if lines:
        yield _table([("Device", "Shape", "Groups up to", "Winner", "Gain"), *lines])


def _device_times(findings: Findings) -> Iterator[str]:
    on_gpus = [run for run in findings.throughputs if run.kernel_ms is not None]
    for index, name in enumerate(distinct(run.distribution for run in on_gpus)):
        chart = charts.device_times([run for run in on_gpus if run.distribution == name])
        start = "<details open>" if index == 0 else "<details>"
        yield f"{start}{_element('summary', name)}{_image(chart, name)}</details>"


def _landscapes(findings: Findings) -> Iterator[str]:
    for sweep in findings.landscapes:
        title = f"{sweep.device}, {group_count(sweep.groups)}: {sweep.best}"
        yield _element("h3", title) + _image(charts.landscape(sweep), title)


def _penalties(findings: Findings) -> Iterator[str]:
    def cell(tuned_for: Landscape, run_on: Landscape) -> str:
        slowdown = run_on.slowdown(tuned_for.best)
        return "\N{EM DASH}" if slowdown is None else f"{slowdown:.2f}"

    for groups in sorted({sweep.groups for sweep in findings.landscapes}):
        sweeps = [sweep for sweep in findings.landscapes if sweep.groups == groups]
        if len(sweeps) < 2:
            continue
        header = ["Tuned for", "Configuration", *(f"On {sweep.device}" for sweep in sweeps)]
        lines = [[own.device, own.best, *(cell(own, other) for other in sweeps)] for own in sweeps]
        yield _element("h3", group_count(groups)) + _table([header, *lines])


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def _element(tag: str, text: object) -> str:
    return f"<{tag}>{_escaped(text)}</{tag}>"


def _cell(tag: str, text: object) -> str:
    """The name of a drawn case is long and has no spaces, so it may break between its parts."""
    shown = _escaped(text)
    if len(shown) > _LONG_WORD and " " not in shown:
        shown = shown.replace(":", ":<wbr>").replace("+", "+<wbr>")
    return f"<{tag}>{shown}</{tag}>"


def _image(svg: bytes, description: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img alt="{_escaped(description)}" src="{source}">'


def _table(lines: Sequence[Iterable[object]], kind: str = "figures") -> str:
    """The first line is the header."""
    rows = (
        "".join(_cell("td" if index else "th", cell) for cell in line)
        for index, line in enumerate(lines)
    )
    return f'<table class="{kind}">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'
