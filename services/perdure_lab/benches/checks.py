"""What a bench must be, and its defaults."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from urllib.parse import urlsplit

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.platform.names import checked_id
from perdure.v1 import lab_bench_pb2 as pb
from perdure_lab.benches.rig import SIMULATOR, real_driver
from perdure_lab.drivers.interface import Chamber, Cycler
from perdure_lab.simulator.remote import parse_address
from perdure_lab.store.notes import checked_note

MAX_CHANNELS = 1024
MAX_CHAMBERS = 64
COLDEST_C, HOTTEST_C = -100.0, 300.0
_MOST = {"instruments": 256, "channels": MAX_CHANNELS, "chambers": MAX_CHAMBERS, "webhooks": 8}
_MODEL_RANGES = {
    "calendar_fade": (0, 1),
    "time_exponent": (0.1, 3),
    "activation_energy_ev": (0, 2),
    "soc_coefficient": (-10, 10),
    "cycle_fade": (0, 0.1),
    "resistance_rise": (0, 100),
    "self_discharge_per_year": (0, 100),
    "initial_spread": (0, 0.3),
    "rate_spread": (0, 1),
    "noise": (0, 0.01),
}


def within(problems: Problems, value: float, low: float, high: float, field: str) -> bool:
    return problems.require(low <= value <= high, field, f"is {value:g}, but must lie between {low:g} and {high:g}")


def complete_bench(bench: pb.Bench) -> None:
    """Fill in the defaults, and raise every problem at once."""
    problems = Problems()
    for name, most in _MOST.items():
        problems.require(len(getattr(bench, name)) <= most, name, f"may hold {most:,} at most")
    problems.raise_any()
    checked_note(bench.display_name, "display_name")
    for instrument in bench.instruments:
        instrument.driver, instrument.timeout_s = instrument.driver or SIMULATOR, instrument.timeout_s or 2.0
    if all(instrument.driver == SIMULATOR for instrument in bench.instruments):
        bench.simulation.SetInParent()
        _complete_simulation(bench, problems)
    else:
        mixed = bench.HasField("simulation") or any(each.driver == SIMULATOR for each in bench.instruments)
        problems.require(not mixed, "instruments", "must be all real or all simulated; name a driver for each")
    _complete_intervals(bench, problems)
    for name in _MOST:
        _check_ids(getattr(bench, name), name, problems)
    _check_parts(bench, problems)
    for index, instrument in enumerate(bench.instruments):
        with problems.under(f"instruments[{index}]"):
            _check_instrument(bench, instrument)
    for index, hook in enumerate(bench.webhooks):
        problems.require(
            _is_web_address(hook.url), f"webhooks[{index}].url", "must be an http or https address with no user"
        )
    problems.raise_any()


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        plain = re.fullmatch(r"[!-~]{1,2000}", url) and parts.username is None and parts.port != 0
        return bool(plain and parts.scheme in ("http", "https") and parts.hostname)
    except ValueError:
        return False


def _complete_intervals(bench: pb.Bench, problems: Problems) -> None:
    speed = bench.simulation.speed if bench.HasField("simulation") else 1.0
    # A fast clock is read no more often, in real time, than a real one may be.
    usual_s = (max(1.0, speed / 20), 0.0) if speed else (60.0, 3600.0)
    bench.reading_interval_s = bench.reading_interval_s or min(usual_s[0], 600.0)
    bench.rest_reading_interval_s = bench.rest_reading_interval_s or max(usual_s[1], bench.reading_interval_s)
    real = speed == 1
    within(problems, bench.reading_interval_s, 0.01, 10 if real else 600, "reading_interval_s")
    within(problems, bench.rest_reading_interval_s, 0.01, 60 if real else 86400, "rest_reading_interval_s")


def _complete_simulation(bench: pb.Bench, problems: Problems) -> None:
    simulation = bench.simulation
    if simulation.speed:
        within(problems, simulation.speed, 1, 1e5, "simulation.speed")
    for law, value in simulation.cell.ListFields():
        within(problems, value, *_MODEL_RANGES[law.name], f"simulation.cell.{law.name}")
    if not (bench.instruments or bench.channels or bench.chambers):
        chambers, each = simulation.chambers or 1, simulation.channels_per_chamber or 8
        if within(problems, chambers, 1, MAX_CHAMBERS, "simulation.chambers") and within(
            problems, each, 1, MAX_CHANNELS // chambers, "simulation.channels_per_chamber"
        ):
            _furnish(bench, chambers, each)
    addresses = {instrument.address for instrument in bench.instruments}
    problems.require(len(addresses) <= 1, "instruments", "simulated instruments must all have one address, or none")
    problems.require(len(simulation.faults) <= 100, "simulation.faults", "may hold 100 at most")
    for index, fault in enumerate(simulation.faults[:100]):
        field = f"simulation.faults[{index}]"
        problems.require(fault.kind, f"{field}.kind", "is required")
        problems.require(min(fault.start_s, fault.duration_s) >= 0, field, "its times must not be negative")
        targets: Sequence[pb.BenchChannel | pb.BenchChamber | pb.BenchInstrument] = bench.channels
        if fault.kind == pb.VIRTUAL_FAULT_KIND_LINK_LOSS:
            targets = bench.instruments
        elif fault.kind in (pb.VIRTUAL_FAULT_KIND_CHAMBER_ALARM, pb.VIRTUAL_FAULT_KIND_CHAMBER_DRIFT):
            targets = bench.chambers
        _known(problems, fault.target, [target.id for target in targets], f"{field}.target")


def _furnish(bench: pb.Bench, chambers: int, each: int) -> None:
    bench.instruments.add(id="cycler", driver=SIMULATOR, timeout_s=2)
    for number in range(1, chambers + 1):
        name = f"chamber-{number}"
        bench.instruments.add(id=name, driver=SIMULATOR, timeout_s=2)
        bench.chambers.add(
            id=name, instrument=name, min_temperature_c=-70, max_temperature_c=180, controls_humidity=True
        )
    for index in range(chambers * each):
        channel = bench.channels.add(id=f"channel-{index + 1}", instrument="cycler", number=index + 1)
        channel.chamber, channel.max_voltage_v, channel.max_current_a = f"chamber-{index // each + 1}", 1000, 10_000


def _known(problems: Problems, given: str, known: Sequence[str], field: str) -> None:
    if given not in known:
        problems.add(
            field, f'there is no "{given}"; {suggestion(given, known[:50]) if known else "the bench has none"}'
        )


def _check_ids(parts: Sequence[pb.BenchChannel], name: str, problems: Problems) -> None:
    counts = Counter(part.id for part in parts)
    for index, part in enumerate(parts):
        with problems.under():
            checked_id(part.id, f"{name}[{index}].id")
            problems.require(counts[part.id] == 1, f"{name}[{index}].id", f'"{part.id}" is used twice')


def _check_parts(bench: pb.Bench, problems: Problems) -> None:
    instruments, chambers = [each.id for each in bench.instruments], [each.id for each in bench.chambers]
    taken = set()
    for index, channel in enumerate(bench.channels):
        field, channel.number = f"channels[{index}]", channel.number or 1
        _known(problems, channel.instrument, instruments, f"{field}.instrument")
        if channel.chamber:
            _known(problems, channel.chamber, chambers, f"{field}.chamber")
        within(problems, channel.number, 1, 65535, f"{field}.number")
        problems.require((channel.instrument, channel.number) not in taken, f"{field}.number", "is used twice")
        taken.add((channel.instrument, channel.number))
        problems.require(
            channel.min_voltage_v < channel.max_voltage_v, f"{field}.max_voltage_v", "must be above min_voltage_v"
        )
        problems.require(channel.max_current_a > 0, f"{field}.max_current_a", "must be above 0")
        problems.require(channel.max_power_w >= 0, f"{field}.max_power_w", "must not be negative")
    for index, chamber in enumerate(bench.chambers):
        field, low_c = f"chambers[{index}]", chamber.min_temperature_c
        _known(problems, chamber.instrument, instruments, f"{field}.instrument")
        if within(problems, low_c, COLDEST_C, HOTTEST_C, f"{field}.min_temperature_c"):
            within(problems, chamber.max_temperature_c, low_c + 1, HOTTEST_C + 1, f"{field}.max_temperature_c")


def _check_instrument(bench: pb.Bench, instrument: pb.BenchInstrument) -> None:
    problems = Problems()
    chambers = [each for each in bench.chambers if each.instrument == instrument.id]
    has_channels = any(each.instrument == instrument.id for each in bench.channels)
    if len(chambers) + has_channels != 1:
        raise InvalidInputError("id", "must serve either one chamber or some channels")
    within(problems, instrument.timeout_s, 0.01, 30, "timeout_s")
    problems.raise_any()
    if instrument.driver == SIMULATOR:
        if instrument.address:
            parse_address(instrument.address)
        return
    driver = real_driver(instrument)
    if not isinstance(driver, Cycler if has_channels else Chamber):
        raise InvalidInputError(
            "driver", f"{instrument.driver} does not drive {'channels' if has_channels else 'a chamber'}"
        )
    if isinstance(driver, Chamber) and chambers[0].controls_humidity and not driver.controls_humidity:
        raise InvalidInputError("driver", f"{instrument.driver} does not control humidity, as its chamber claims")


def fingerprints(bench: pb.Bench) -> dict[str, str]:
    """A name for each real channel and chamber that is the same on any bench, with the field that it stands for."""
    real = {each.id: each for each in bench.instruments if each.driver != SIMULATOR}
    parts = [(f"channels[{index}]", each.instrument, str(each.number)) for index, each in enumerate(bench.channels)]
    for index, chamber in enumerate(bench.chambers):
        options = dict(real[chamber.instrument].options) if chamber.instrument in real else {}
        # Only these tell two chambers behind one address apart.
        unit = [options.get(name, "1").strip().lstrip("0") for name in ("unit_id", "temperature_loop")]
        parts.append((f"chambers[{index}]", chamber.instrument, str(unit)))
    found: dict[str, str] = {}
    for field, instrument, which in parts:
        if instrument in real:
            mark = hashlib.sha256(f"{real[instrument].address.lower()} {which}".encode()).hexdigest()
            if found.setdefault(mark, field) != field:
                raise InvalidInputError(field, f"has the same address as {found[mark]}")
    return found
