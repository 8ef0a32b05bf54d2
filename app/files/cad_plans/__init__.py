"""Makes the layers of a plan from the objects of a CAD or BIM file, whether townsmith exported it or not.

- `sorting.py` gives each object to a layer, by its mark or by what `layer_names.py` makes of the layer that it is on.
- `outlines.py` makes polygons of closed lines, and `prisms.py` buildings of those and of solids.
- `edits.py` corrects the attributes of exported objects that have since been stretched, moved or copied.
- `placing.py` checks that the plan is on its site, and stands it on the ground.
- `cells.py` reads and changes attributes for them all.
"""
