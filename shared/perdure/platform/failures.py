"""What a caller is told when a call or job raises."""

import logging

from perdure.errors import InvalidInputError, PerdureError

log = logging.getLogger(__name__)


def explain(error: Exception, call_id: str) -> PerdureError:
    """Domain errors pass. Anything else is logged whole, and the caller gets only the id under which to find it."""
    if isinstance(error, PerdureError):
        return error
    if isinstance(error, OverflowError):
        log.warning("overflow", exc_info=error, extra={"call_id": call_id})
        return InvalidInputError("", "the values lead to a number too large to compute; check their sizes and units")
    log.error("unexpected failure", exc_info=error, extra={"call_id": call_id})
    return PerdureError(f"an unexpected {type(error).__name__} occurred; the server's log has it under {call_id}")
