"""Long-running operations. The row of an operation is also its place in the queue, and its lease."""
