"""The benchmark of scaling runs, at a size that measures nothing."""

from bench import scaling


def test_each_number_of_groups_has_a_line_for_each_kind_of_key(capsys):
    assert scaling.main(["--rows", "200000", "--rounds", "1"]) == 0
    lines = capsys.readouterr().out.splitlines()[2:]
    assert [line.split(" | ")[0] for line in lines[::2]] == ["| 2", "| 200", "| 2,000", "| 200,000"]
    assert all("scattered" in line for line in lines[1::2])
