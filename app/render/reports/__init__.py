"""One HTML file that shows a run, or compares several. It opens offline.

Its words are written here, so that they show without scripts. Its charts and designs are packed into it as data, which
the scripts in `page/` draw.

- `report_files.py`: which page a folder gets, where it goes, and keeping it fresh.
- `pages.py` and `ledger.py`: the pages of runs and sweeps, and of a ledger.
- `history.py` and `diagnosis.py`: how the search went, and whether it spent its evaluations well.
- `gallery.py` and `design_data.py`: the designs that are shown.
- `scheme_comparison.py` and `scheme_standing.py`: the user's own schemes beside the best design, and among them all.
"""
