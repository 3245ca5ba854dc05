"""Errors whose message is written for the user: the cause, the place and the remedy."""


class StreamcoreError(Exception):
    """The command line prints these without a traceback."""


class InputError(StreamcoreError, ValueError):
    """Events, a file, an option or a query that cannot be used as given."""
