"""Counts to estimates with standard errors."""
