"""The start page. It runs the other commands, each in a process of its own, for a user with no terminal."""
