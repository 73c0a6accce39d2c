"""Cycler exports: recognised by content, read into a `CyclerLog`, mended, and written again."""
