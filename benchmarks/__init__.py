"""Speed against peers, and accuracy on real data. Each module runs as `python -m benchmarks.<name>`."""
