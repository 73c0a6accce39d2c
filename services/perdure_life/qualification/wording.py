"""Text in the language of a report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


def some(names: Iterable[str], most: int = 10) -> str:
    """A list for a sentence, cut short if it is long."""
    listed = list(names)
    return ", ".join(listed[:most]) + (f" (+{len(listed) - most})" if len(listed) > most else "")


@dataclass(frozen=True)
class Words:
    """Chooses a report's wording. `translations` holds the Chinese of the sentences in the stored assessment."""

    language: str = "en"
    translations: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, english: str, chinese: str) -> str:
        return chinese if self.language == "zh" else english

    def stored(self, english: str) -> str:
        return self(english, self.translations.get(english, english))

    def all(self, *pairs: tuple[str, str]) -> list[str]:
        return [self(*pair) for pair in pairs]
