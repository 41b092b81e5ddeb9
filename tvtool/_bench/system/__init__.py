"""The files and processes that the benchmarks need."""
