"""The `fit` command: from inspection records to model files and a report."""
