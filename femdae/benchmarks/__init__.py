"""The packaged benchmarks."""
