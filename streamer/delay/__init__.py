"""Delay estimators. Arrays in, numbers out."""
