"""Checks and benchmarks that the shell scripts beside them run."""
