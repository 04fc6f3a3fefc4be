"""The errors that the library raises, and the wording of messages."""

MOST_NAMED = 8  # of the things that one message lists


class SpanflowError(Exception):
    """Base of all errors. `code` is the name of a gRPC status code; `field` is the input at fault."""

    code = "UNKNOWN"

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.field = field


class InvalidArgumentError(SpanflowError, ValueError):
    """The input is malformed."""

    code = "INVALID_ARGUMENT"


class OutOfRangeError(InvalidArgumentError):
    """The numbers are too large, or too far apart, to be solved reliably."""

    code = "OUT_OF_RANGE"


class InternalError(SpanflowError):
    """A fault in Spanflow, such as an answer that failed its own proof."""

    code = "INTERNAL"


def invalid(field: str, complaint: str) -> InvalidArgumentError:
    """An error whose message starts with the field's name."""
    return InvalidArgumentError(f"{field} {complaint}", field)


def quoted(value: object) -> str:
    """A caller's value, made safe and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def listing(names: list[str], total: int) -> str:
    """Names joined as in a sentence, with a count of those left out."""
    shown = names + ([f"{total - len(names)} more"] if total > len(names) else [])
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"
