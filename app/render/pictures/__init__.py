"""Pictures of a design, made from its layers alone."""
