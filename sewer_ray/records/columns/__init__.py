"""Step three: which column plays each role, and what its values mean."""
