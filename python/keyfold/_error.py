"""The exception that keyfold raises."""


class Error(Exception):
    """A query was refused or failed. The message names the column, function or option at fault.

    `code` is one of "invalid_argument", "unsupported", "overflow", "out_of_memory", "io", "device",
    "cancelled" and "internal".
    """

    code: str

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # Pickling passes `args` back to this constructor.
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


def wrong_type(what: str, expected: str, value: object) -> TypeError:
    """The error for an argument of the wrong type."""
    return TypeError(f"{what} must be {expected}, not {type(value).__name__}")
