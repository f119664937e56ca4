"""One HTML page from the JSON files of keyfold-bench, the tuner and the peer comparison."""
