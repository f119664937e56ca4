"""NIST's certified means and standard deviations."""

import re

import public_data
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

HEADER_LINES = 60
# Parsing these sets to float64 already costs their deviations the other digits.
DEVIATION_TOLERANCE = {"NumAcc3": 1e-9, "NumAcc4": 1e-8}


@pytest.mark.parametrize("batch_rows", [1, 7, 10_000])
@pytest.mark.parametrize("preaggregate", ["always", "never"])
@pytest.mark.parametrize("path", public_data.files("nist-strd", "*.dat"), ids=lambda p: p.stem)
def test_certified_values(path, preaggregate, batch_rows):
    text = path.read_text()
    mean, deviation = (float(re.search(rf" {name}: +(\S+)", text)[1]) for name in ("ybar", "s"))
    values = [float(line) for line in text.splitlines()[HEADER_LINES:] if line.strip()]
    table = pa.table({"k": [0] * len(values), "y": values})

    aggregates = [kf.mean("y"), kf.stddev_samp("y")]
    result = kf.group_by(table.to_reader(batch_rows), "k", aggregates, preaggregate=preaggregate)
    assert groups(result)[0] == (
        pytest.approx(mean, rel=1e-13, abs=0),
        pytest.approx(deviation, rel=DEVIATION_TOLERANCE.get(path.stem, 1e-12), abs=0),
    )
