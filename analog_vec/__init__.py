"""Compile operator spreading into pulse sequences for neutral-atom machines."""
