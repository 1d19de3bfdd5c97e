"""The two exceptions that callers are expected to handle."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and is fit to show a user."""


class Cancelled(Exception):
    """Raised inside a run, at its next checkpoint, once it has been asked to stop."""
