"""keyfold's benchmarks: the workloads, and the comparison with other group-by implementations."""
