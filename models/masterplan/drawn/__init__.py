"""Reads what a user drew or edited into the records that evolved plans are measured by.

Start at `parts`. It takes `prisms`, finds their `homes` (planned by `floors`) and their `windows`. `streets` joins the
centre lines, and `breaches` says which building breaks which rule.
"""
