"""The performance targets, measured. See docs/performance.md."""
