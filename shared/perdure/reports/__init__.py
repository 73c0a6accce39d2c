"""Reports: one content model, which `html` renders, and the style of their plots."""

from perdure.reports.content import Block, Facts, Figure, Heading, Headline, Items, Report, Table, Text, Warnings

__all__ = ["Block", "Facts", "Figure", "Heading", "Headline", "Items", "Report", "Table", "Text", "Warnings"]
