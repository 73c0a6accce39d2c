"""What a report says, apart from its format. Every string is plain text, and no renderer reads it as markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

Tone = Literal["neutral", "good", "bad"]


class Coded(Protocol):
    """A `Notice`, or the `Warning` message."""

    @property
    def code(self) -> str: ...
    @property
    def message(self) -> str: ...


@dataclass(frozen=True)
class Headline:
    """The answer or verdict, set off in a box."""

    kind: ClassVar[str] = "headline"
    text: str
    detail: str = ""
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Heading:
    """Level 1 starts a section, and level 2 a part of one."""

    kind: ClassVar[str] = "heading"
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Items:
    kind: ClassVar[str] = "items"
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Pairs of a label and its value."""

    kind: ClassVar[str] = "facts"
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """`tones` has one entry for each row, and `widths` a relative width for each column; both may be left out."""

    kind: ClassVar[str] = "table"
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    tones: Sequence[Tone] = ()
    widths: Sequence[float] = ()


@dataclass(frozen=True)
class Figure:
    """A picture from `plots.figure`. Its text is drawn as outlines, so it needs no fonts where it is shown."""

    kind: ClassVar[str] = "figure"
    svg: bytes
    caption: str


@dataclass(frozen=True)
class Warnings:
    kind: ClassVar[str] = "warnings"
    warnings: Sequence[Coded]


Block = Headline | Heading | Text | Items | Facts | Table | Figure | Warnings


@dataclass(frozen=True)
class Report:
    """`language` is a BCP 47 tag, such as "en" or "zh-CN". The renderers add no words of their own."""

    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    footer: str = ""
    language: str = "en"
