"""Step two: from a cell's text to a number, a date, a material or a grade."""
