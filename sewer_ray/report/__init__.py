"""HTML reports, built from stored results alone."""
