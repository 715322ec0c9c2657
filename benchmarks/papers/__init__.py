"""The results of the papers behind the methods, redrawn with our code."""
