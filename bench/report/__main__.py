"""Draws one self-contained HTML page from benchmark results, also of different machines."""

import argparse
import sys
from pathlib import Path

from bench.report import charts, page
from bench.report.findings import Findings


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench report", description=__doc__)
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        help="the folder of a bundle's run, or files of keyfold-bench --benchmark_out, "
        "keyfold tune --record or ./dev bench --json",
    )
    add("--output", "-o", type=Path, default=Path("build/report.html"), metavar="FILE")
    add("--chart", type=Path, metavar="FILE", help="also write the last peer chart, as SVG")
    options = parser.parse_args(arguments)

    findings = Findings()
    try:
        for path in options.files:
            findings.read(path)
        if options.chart and not findings.comparisons:
            parser.error("--chart needs a file of ./dev bench --json")
        inputs = [*options.files, *(file for path in options.files for file in path.glob("*.json"))]
        for output in filter(None, (options.output, options.chart)):
            if output.exists() and any(map(output.samefile, inputs)):
                parser.error(f"{output} is an input, and would be overwritten")
        options.output.write_text(page.render(findings), encoding="utf-8")
        if options.chart:
            options.chart.write_bytes(charts.peers(findings.comparisons[-1]))
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(options.output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
