"""One plot that needs no new street, on which the buildings themselves are searched.

`edges` finds its streets, party walls and rears. For each design, `wings` reads the genome, `placing` puts them on the
plot, and `floors` raises and fills them.
"""
