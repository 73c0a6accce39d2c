"""One module for each command, which holds it as the Typer `app`."""
