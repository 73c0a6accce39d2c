"""The rows that the lab's engine and its APIs share."""
