"""Building massing from CPPN fields, after Janssen (2017), "Evolutionary Urbanism"."""
