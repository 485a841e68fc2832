"""Whole runs: what the command line and `mcsim.run` share."""
