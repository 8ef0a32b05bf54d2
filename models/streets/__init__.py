"""Residential streets and lots, grown from adaptive cells (Sun and Taplin 2018)."""
