"""What local/benchmark.py can measure."""
