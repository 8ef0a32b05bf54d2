"""Geographic files in and out."""
