"""Bursts of a cyclic movement: a velocity for each, and the line across them. Begin at `finder`."""
