"""Figures, the HTML page and the terminal table."""
