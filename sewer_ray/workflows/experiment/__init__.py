"""The experiment file, which `run` and `tune` open and other commands build from flags."""
