"""Limits and published noise of the machines, as dated data."""
