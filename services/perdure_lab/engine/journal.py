"""What has happened on a bench and is not yet in the database."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from perdure.v1.lab_record_pb2 import CampaignEvent, ReferenceTest
from perdure_lab.engine.positions import Mark
from perdure_lab.store.events import event
from perdure_lab.store.readings import Row


@dataclass(frozen=True)
class FinishedTest:
    campaign: int
    run: int
    test: ReferenceTest
    marks: list[Mark]


@dataclass
class Batch:
    """One transaction's worth. Positions commit with the tests and readings that led to them, or nothing does."""

    number: int
    readings: list[Row] = field(default_factory=list)
    intents: list[tuple[float, str, str]] = field(default_factory=list)
    events: dict[int, list[CampaignEvent]] = field(default_factory=dict)
    tests: list[FinishedTest] = field(default_factory=list)
    departures: list[tuple[int, str]] = field(default_factory=list)
    rounds: set[int] = field(default_factory=set)
    endings: dict[int, str] = field(default_factory=dict)
    positions: list[tuple[int, str, str, str]] = field(default_factory=list)
    clock_s: float = 0.0
    applied_revision: int = 0
    world: str | None = None


class Journal:
    """A ticket is the number of the batch that holds an intent. `hurry` asks for the open batch to be written, and
    `demand` does so on behalf of a command that waits for it."""

    def __init__(self, stored: int, grace_s: float, renewed: float) -> None:
        self.open = Batch(stored + 1)
        self.stored = stored
        self.event_count = 0
        self.renewed = renewed
        self.grace_s = grace_s
        self.hurry: Callable[[], object] = lambda: None
        self.demand: Callable[[], object] = lambda: None

    def intend(self, now: float, target: str, command: str) -> int:
        self.open.intents.append((now, target, command))
        self.hurry()
        return self.open.number

    def event(self, campaign: int, kind: str, message: str, now: float, **fields: Any) -> None:
        self.open.events.setdefault(campaign, []).append(event(kind, message, now, **fields))
        self.event_count += 1
        self.hurry()

    def end_round(self, campaign: int) -> None:
        """A cohort has finished a reference test, so its results can go to the life service."""
        self.open.rounds.add(campaign)
        self.event_count += 1
        self.hurry()

    def cut(self) -> Batch:
        batch, self.open = self.open, Batch(self.open.number + 1)
        return batch

    def in_authority(self) -> bool:
        """Whether the lease is surely still ours, with time to spare for a command to arrive."""
        return time.monotonic() - self.renewed < self.grace_s

    def permits(self, ticket: int) -> bool:
        """Whether a command may be sent: its intent is stored, and nobody else can own the bench."""
        if ticket > self.stored or not self.in_authority():
            self.demand()
        return ticket <= self.stored and self.in_authority()
