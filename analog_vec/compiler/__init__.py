"""Blocks and a device to a register, waveforms and an error budget."""
