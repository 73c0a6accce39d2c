"""Switches a bench off over connections of its own, with no owner, lease or database."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from perdure.v1.lab_bench_pb2 import Bench, BenchInstrument
from perdure_lab.benches.rig import Rig
from perdure_lab.drivers.interface import Chamber, Cycler, Instrument, InstrumentError, LinkError


def stop_directly(bench: Bench) -> dict[str, str]:
    """Open every circuit and put every chamber on standby, all instruments at once. Returns what did not confirm."""
    # A simulator that is told an early time simply does not move on.
    rig = Rig(bench, lambda: 0.0)
    with ThreadPoolExecutor(len(bench.instruments) or 1, "lab stop") as pool:
        outcomes = list(pool.map(partial(_stop, bench, rig), bench.instruments))
    return {what: why for failures in outcomes for what, why in failures.items()}


def _commands(bench: Bench, instrument: str, driver: Instrument) -> dict[str, Callable[[], None]]:
    if isinstance(driver, Chamber):
        return {f"chamber {each.id}": driver.stand_by for each in bench.chambers if each.instrument == instrument}
    assert isinstance(driver, Cycler)
    channels = [each for each in bench.channels if each.instrument == instrument]
    return {f"channel {each.id}": partial(driver.open_circuit, each.number) for each in channels}


def _attempt(command: Callable[[], None]) -> Exception | None:
    try:
        try:
            command()
        except LinkError:
            command()
    except Exception as error:
        return error
    return None


def _stop(bench: Bench, rig: Rig, instrument: BenchInstrument) -> dict[str, str]:
    failures, silent = {}, 0
    with closing(rig.driver(bench, instrument)) as driver:
        for what, command in _commands(bench, instrument.id, driver).items():
            # One channel may be broken. If the next is silent too, the rest would only keep the operator waiting.
            error = _attempt(command) if silent < 2 else LinkError("the instrument does not answer")
            silent = silent + 1 if isinstance(error, LinkError) else 0
            if error:
                known = isinstance(error, InstrumentError)
                failures[what] = str(error) if known else f"its driver failed with {type(error).__name__}"
    return failures
