"""The reaches, how they join, the problem that they pose, and the named scenarios."""
