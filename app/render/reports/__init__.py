"""One HTML file that shows a run, or compares several. It opens offline."""
