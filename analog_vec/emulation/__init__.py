"""Controls to counts. Knows no operators and no protocols."""
