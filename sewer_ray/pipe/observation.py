"""Where each number stands in an observation."""

AGE = 0
SHARES = slice(1, 7)
"""The share of segments in each state; their expectation when the pipe is not in view."""
FAILED_SHARE = 6

# A fully observed pipe.
PROGNOSIS = slice(7, 13)
OBSERVED_SIZE = 13

# A pipe that must be surveyed to be seen.
SINCE_SEEN = 7
FAILURE_CHANCE = 8
INSPECTED_SIZE = 9
