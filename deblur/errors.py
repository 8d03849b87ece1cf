"""The one error that users are expected to meet."""


class InputError(ValueError):
    """A file, array or setting that cannot be used. The message names it and says why."""
