"""The errors and warnings that are meant for a user's eyes."""


class DehazeError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class DehazeWarning(UserWarning):
    """The work went on, but the result may not be what was expected."""
