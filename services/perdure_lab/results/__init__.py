"""From finished tests to datasets, estimates and the end of the test."""
