"""Many runs of one study, side by side, and how they compare."""
