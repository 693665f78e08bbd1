"""The owner's file: prices, collapses, rules and commitments."""
