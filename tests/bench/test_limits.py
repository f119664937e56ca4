"""The benchmarks of memory limits run, at a size that measures nothing."""

from bench import limits, resident


def test_time_against_the_limit_is_tabled_and_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    plot = tmp_path / "limits.svg"
    scales = ["--thin-scale", "0.001", "--wide-scale", "0.001"]
    assert limits.main([*scales, "--rounds", "1", "--plot", str(plot)]) == 0
    assert capsys.readouterr().out.count("| g13 ") == 2
    assert "g10 wide" in plot.read_text()


def test_resident_memory_is_reported_for_each_shape(capsys):
    resident.main(["--limits", "16", "--times", "1"])
    limit, _, *growths = map(int, capsys.readouterr().out.splitlines()[-1].strip("|").split("|"))
    assert limit == 16
    assert len(growths) == 3
    assert min(growths) > 0
