"""The decision process for a pipe: its scenario, and the batched simulator that steps it."""
