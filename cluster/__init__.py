"""Pools that develop and measure candidates. This package alone imports Ray, and it knows no urban design."""
