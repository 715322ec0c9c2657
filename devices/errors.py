"""What can go wrong with a source, by who has to act."""


class InputError(ValueError):
    """The user's config, file or argument is wrong. The message is one line that names the cause."""


class SourceLost(ConnectionError):
    """The sender cannot be reached, or has gone away. Trying again may work."""


class SourceEnded(Exception):
    """A finite source has delivered its last sample."""
