"""What every other package builds on: the protocols, genome spaces, seeds and errors."""
