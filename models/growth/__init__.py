"""A city that grows year by year, as in CAST (Jankovic 2019)."""
