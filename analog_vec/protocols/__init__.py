"""An experiment as programs of blocks, and how to decode their bits. Knows no pulses."""
