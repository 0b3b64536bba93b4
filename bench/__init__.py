"""The benchmarks. Run `python -m bench --help` in the checkout; docs/performance.md gives the method."""
