"""Homes and services placed where deprivation is (Yusuf, Georgakis and Nwagboso 2011)."""
