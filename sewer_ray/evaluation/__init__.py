"""Scoring policies on one pipe by simulation. `cluster.pool` spreads it over actors."""
