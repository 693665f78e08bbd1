"""Gymnasium faces of the simulators. They add no dynamics of their own."""
