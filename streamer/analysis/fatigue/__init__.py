"""Finds contractions, the part of each that is to be fitted, and runs of like ones."""
