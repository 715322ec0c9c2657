"""Triggers, stimuli and what they evoke. Begin at `finder.py`."""
