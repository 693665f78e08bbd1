"""Connecting to Ray, and the pool of evaluator actors."""
