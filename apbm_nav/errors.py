"""The one exception that is the user's to mend."""


class InputError(Exception):
    """A log, setting or argument cannot be used. The message names the place and the cause."""
