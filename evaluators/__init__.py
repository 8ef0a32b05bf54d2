"""Measures of a design, as plain functions of arrays. Each works alone, on geometry from anywhere."""
