"""The hypothesis tests of the supplemental groups."""
