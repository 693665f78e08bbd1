"""Step four: what inspections found, and in which pipe."""
