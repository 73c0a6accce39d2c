"""Gives each group a chamber and each cell a channel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from perdure.errors import FailedPreconditionError, InvalidInputError, suggestion
from perdure.platform.calls import current_call
from perdure.v1.lab_bench_pb2 import Bench, BenchChamber, BenchChannel
from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.benches.rig import capabilities_of
from perdure_lab.campaigns.groups import kinds_of, regime_of
from perdure_lab.protocols.fitness import chamber_problems, channel_problems
from perdure_lab.protocols.regime import Regime, moves_of

_SHOWN_REASONS = 3


class _UnfitError(Exception):
    """`booked` tells a place that is taken from one that could never do."""

    def __init__(self, reason: str, *, booked: bool = False) -> None:
        super().__init__(reason)
        self.booked = booked


def lapsed(part: BenchChannel | BenchChamber, now: float) -> bool:
    return part.HasField("calibration_due_time") and part.calibration_due_time.seconds < now


def _rhythm(group: CampaignGroup, cell: Cell) -> dict[str, object]:
    """What the groups in one chamber must agree on."""
    moves = {
        f"{name} steps": moves_of(program) for name, program in regime_of(group, cell).programs().items() if program
    }
    # Either group may switch over at any reference test, while the other stays as it is.
    steady = {
        moves.pop(f"switched {name} steps", own) == own
        for name in ("preparation", "ageing")
        for own in [moves.get(f"{name} steps", ())]
    }
    condition = (group.temperature_c, group.HasField("humidity_percent") and group.humidity_percent, group.tolerance_k)
    return {"condition": condition, "schedule": group.schedule, "switch-over": all(steady) or group.id} | moves


@dataclass
class Placer:
    """`booked` maps ("channel" or "chamber", id) to the campaign that has it."""

    bench: Bench
    cells: Mapping[str, Cell]
    booked: Mapping[tuple[str, str], str]
    now: float
    _taken: set[str] = field(default_factory=set)
    _rhythms: dict[str, dict[str, object]] = field(default_factory=dict)
    _verdicts: dict[object, str | None] = field(default_factory=dict)

    def place(self, groups: list[CampaignGroup]) -> None:
        """Groups that name their places go first. The others join a chamber at their condition if they can."""
        for index, group in sorted(enumerate(groups), key=lambda item: (not item[1].channels, not item[1].chamber)):
            reasons: list[_UnfitError] = []
            for chamber in self._candidates(group, f"groups[{index}]"):
                current_call().check_deadline()
                try:
                    self._put(group, chamber)
                    break
                except _UnfitError as reason:
                    reasons.append(reason)
            else:
                reasons.sort(key=lambda reason: not reason.booked)
                text = "; ".join(map(str, reasons[:_SHOWN_REASONS])) or "the bench has no chamber"
                if reasons and reasons[0].booked:
                    raise FailedPreconditionError(f'the group "{group.id}" has no place: {text}')
                raise InvalidInputError(f"groups[{index}]", f"has no place: {text}")

    def _candidates(self, group: CampaignGroup, path: str) -> list[BenchChamber | None]:
        channels = {channel.id: channel for channel in self.bench.channels}
        chambers = {chamber.id: chamber for chamber in self.bench.chambers}
        for name, given, known in (("chamber", [group.chamber], chambers), ("channels", group.channels, channels)):
            for unknown in (each for each in given if each not in known and (each or name == "channels")):
                raise InvalidInputError(
                    f"{path}.{name}", f'the bench has no "{unknown}"; {suggestion(unknown, list(known)[:50])}'
                )
        if group.channels and not len(set(group.channels)) == len(group.channels) == len(group.cells):
            raise InvalidInputError(f"{path}.channels", "must name a different channel for each cell")
        if not group.HasField("temperature_c"):
            return [None]
        if named := group.chamber or (group.channels and channels[group.channels[0]].chamber):
            return [chambers[str(named)]]

        def order(chamber: BenchChamber) -> tuple[object, ...]:
            span_k = chamber.max_temperature_c - chamber.min_temperature_c
            return chamber.id not in self._rhythms, chamber.controls_humidity, span_k

        return [*sorted(chambers.values(), key=order)]

    def _put(self, group: CampaignGroup, chamber: BenchChamber | None) -> None:
        kinds, rhythm = kinds_of(group, self.cells), {}
        if chamber:
            rhythm = _rhythm(group, kinds[0])
            self._check_chamber(group, kinds[0], chamber, rhythm)
        # A cell with ratings gets a channel even if it only stands, so that its voltage is watched.
        channels = list(self._channels(group, chamber.id if chamber else "")) if kinds[0].HasField("ratings") else []
        self._taken.update(channels)
        group.channels[:] = channels
        if chamber:
            group.chamber = chamber.id
            self._rhythms[chamber.id] = self._rhythms.get(chamber.id, {}) | rhythm

    def _check_chamber(
        self, group: CampaignGroup, cell: Cell, chamber: BenchChamber, rhythm: dict[str, object]
    ) -> None:
        for problem in chamber_problems(regime_of(group, cell), chamber):
            raise _UnfitError(f"chamber {chamber.id}: {problem}")
        if lapsed(chamber, self.now):
            raise _UnfitError(f"chamber {chamber.id} is out of calibration", booked=True)
        if holder := self.booked.get(("chamber", chamber.id)):
            raise _UnfitError(f'chamber {chamber.id} is booked by the campaign "{holder}"', booked=True)
        present = self._rhythms.get(chamber.id, {})
        for aspect in (aspect for aspect, own in rhythm.items() if present.get(aspect, own) != own):
            differs = (
                f"moves the chamber otherwise in its {aspect}" if aspect.endswith("steps") else f"has another {aspect}"
            )
            raise _UnfitError(f"chamber {chamber.id} holds a group that {differs}")

    def _unfit(self, group: CampaignGroup, cell: Cell, channel: BenchChannel) -> str | None:
        ranges = (
            channel.instrument,
            channel.min_voltage_v,
            channel.max_voltage_v,
            channel.max_current_a,
            channel.max_power_w,
        )
        key = (group.id, cell.ratings.SerializeToString(), cell.limits.SerializeToString(), ranges)
        if key not in self._verdicts:
            can = capabilities_of(self.bench, channel)
            self._verdicts[key] = next(channel_problems(Regime(group, cell, can), cell, channel, can), None)
        return self._verdicts[key]

    def _channels(self, group: CampaignGroup, chamber: str) -> Iterator[str]:
        where = f"chamber {chamber}" if chamber else "the room"
        free = [each for each in self.bench.channels if each.chamber == chamber and each.id not in self._taken]
        for index, name in enumerate(group.cells):
            reason = _UnfitError(
                f"{where} has only {index} free channels for its {len(group.cells)} cells; split the group"
            )
            if group.channels:
                reason = _UnfitError(f"channel {group.channels[index]} is not in {where}, or another group has it")
            for channel in (each for each in free if not group.channels or each.id == group.channels[index]):
                if holder := self.booked.get(("channel", channel.id)):
                    reason = _UnfitError(f'channel {channel.id} is booked by the campaign "{holder}"', booked=True)
                elif lapsed(channel, self.now):
                    reason = _UnfitError(f"channel {channel.id} is out of calibration", booked=True)
                elif problem := self._unfit(group, self.cells[name], channel):
                    reason = _UnfitError(f"channel {channel.id}: {problem}")
                else:
                    free.remove(channel)
                    yield channel.id
                    break
            else:
                raise reason
