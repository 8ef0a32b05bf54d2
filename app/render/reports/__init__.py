"""One HTML file that shows a run, or compares several. It opens offline.

Its words are written here, so that they show without scripts. Its charts and designs are packed into it as data, which
the scripts in `page/` draw. The studio draws the same data with the same scripts, all but `page.js`.

- `report_files.py`: which page a folder gets, where it goes, and keeping it fresh.
- `pages.py`, `comparisons.py` and `ledger.py`: the pages of a run, of several or a sweep, and of a ledger.
- `verdict.py`: which of several runs did best, if any did.
- `figures.py` and `packing.py`: the figures in words, and putting words, scripts and data into one file.
- `history.py` and `diagnosis.py`: how the search went, and whether it spent its evaluations well.
- `gallery.py` and `design_data.py`: the designs that are shown.
- `scheme_comparison.py` and `scheme_standing.py`: the user's own schemes beside the best design, and among them all.
"""
