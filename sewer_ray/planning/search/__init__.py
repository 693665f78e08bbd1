"""Tuning strategies, choosing among them, and the bound that none can beat."""
