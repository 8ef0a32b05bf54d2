"""What each facade looks out on, by the three scores of Janssen (2017): open view, landmarks and sun.

`open_view.py` holds the first one's kernel, and `evaluator.py` the evaluator.
"""
