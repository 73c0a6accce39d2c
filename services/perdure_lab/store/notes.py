"""The words that people put on record."""

from perdure.errors import InvalidInputError

LONGEST_NOTE = 2000


def checked_note(text: str, field: str, required: str = "") -> str:
    """`required`, if the note is, says what to write."""
    if required and not text.strip():
        raise InvalidInputError(field, f"is required; {required}")
    if len(text) > LONGEST_NOTE:
        raise InvalidInputError(field, f"is longer than {LONGEST_NOTE:,} characters")
    return text


def printable(text: str) -> str:
    """An instrument's own words may hold anything, and Postgres stores no NUL."""
    return "".join(char if char.isprintable() else " " for char in text[:LONGEST_NOTE])
