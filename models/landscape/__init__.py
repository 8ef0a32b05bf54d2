"""Landscapes generated to resemble a typology (Slager, de Vries and Jessurun 2009)."""
