"""Executors that run tasks, in this process or on Ray. This package alone imports Ray, and it knows no urban design."""
