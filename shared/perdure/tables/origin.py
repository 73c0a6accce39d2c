"""What the columns of one table share."""

from dataclasses import dataclass, field

from perdure.models.notice import Notice


@dataclass
class Origin:
    """The file, the user's choices, and what reading has turned up so far.

    `marks` holds the decimal marks that the table's numbers show between them.
    """

    file_name: str
    delimiter: str = ""
    decimal: str = ""
    date_order: str = ""
    missing: frozenset[str] = frozenset()
    marks: frozenset[str] = frozenset()
    notices: list[Notice] = field(default_factory=list)

    def note(self, code: str, message: str) -> None:
        """Add a warning, unless one of its kind stands already: a wide table would repeat it for every column."""
        if all(notice.code != code for notice in self.notices):
            self.notices.append(Notice(code, f"{self.file_name}: {message}"))
