"""Benchmarks for airspeed velocity. See docs/benchmarks.md."""
