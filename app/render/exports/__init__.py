"""A writer for each format that a design, or a run's results, can be exported in."""
