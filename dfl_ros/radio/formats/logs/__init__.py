"""Recordings without a header, as the radios' own loggers and terminals write them."""
