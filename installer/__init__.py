"""Builds what is given to users: the wheels, and the installer for Windows. Both are built on Linux."""
