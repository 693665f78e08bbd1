"""The steps of each command, from checked settings to a finished run folder."""
