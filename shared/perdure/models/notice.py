"""The warnings that results carry."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A reason to read a result with care: a stable code in upper snake case, and a sentence."""

    code: str
    message: str
