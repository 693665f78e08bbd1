"""The lookahead, which values each job on each reach in closed form."""
