"""Experiment files, run folders, vendor programs and result files."""
