"""Fitting degradation models to inspection records, and judging the fit."""
