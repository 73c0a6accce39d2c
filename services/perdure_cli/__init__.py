"""The `perdure` command and the JSON gateway."""
