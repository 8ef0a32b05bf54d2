"""Study files: their schema, how they are read, and fitting one to its site."""
