"""PROMPT deliverable 3.4: the batteries and electronics of consumer products."""
