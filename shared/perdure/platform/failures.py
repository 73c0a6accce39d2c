"""What a caller is told when a call or job raises."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from perdure.errors import InvalidInputError, PerdureError

log = logging.getLogger(__name__)


@contextmanager
def surviving(task: str) -> Iterator[None]:
    """For one round of a background loop, which must outlive any failure. Health already reports an outage."""
    try:
        yield
    except PerdureError as error:
        log.debug("%s: %s", task, error)
    except Exception:
        log.exception("%s failed", task)


def explain(error: Exception, call_id: str) -> PerdureError:
    """Domain errors pass. Anything else is logged whole, and the caller gets only the id under which to find it."""
    if isinstance(error, PerdureError):
        return error
    if isinstance(error, OverflowError):
        log.warning("overflow", exc_info=error, extra={"call_id": call_id})
        return InvalidInputError("", "the values lead to a number too large to compute; check their sizes and units")
    log.error("unexpected failure", exc_info=error, extra={"call_id": call_id})
    return PerdureError(f"an unexpected {type(error).__name__} occurred; the server's log has it under {call_id}")
