"""Runs: the folder that holds one, the loop that fills it, and reading its results."""
