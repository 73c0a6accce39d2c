"""The lab's engine in real time: its load, its memory, how fast it answers a breach, and how well it times pulses.

A `perdure serve lab` process drives 256 simulated channels, on 16 instruments over loopback sockets, at one reading a
second each, and stores every reading. The instruments run in this process, so their cost is not counted, and their
own log of commands gives the latencies. Sixteen of the channels run pulses of 2 s. In the second half of the run, 32
others run away one by one. The baseline for the load is the same server with no campaign.
"""

import statistics
import threading
import time
from collections.abc import Iterator
from itertools import pairwise
from tempfile import TemporaryDirectory
from typing import Any

import psutil
from google.protobuf.json_format import ParseDict

from benchmarks._figures import Figure
from benchmarks._lab import CELL, serving_lab
from perdure import Client
from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure_lab.simulator.remote import SimulatorServer

CHANNELS, EACH, PULSING, BREACHES = 256, 16, 16, 32
WARM_UP_S, STEADY_S, BREACH_GAP_S, PULSE_S = 10, 40, 0.47, 2


def _set_up(client: Client, address: str) -> None:
    runaway = {"kind": "VIRTUAL_FAULT_KIND_RUNAWAY_CHARGE"}
    faults = [runaway | {"target": f"ch{8 * n + 7}", "start_s": _breach_s(n)} for n in range(BREACHES)]
    ranges = {"max_voltage_v": 5, "max_current_a": 20}
    bench = {
        "simulation": {"speed": 1, "faults": faults},
        "instruments": [{"id": f"i{n}", "address": address} for n in range(CHANNELS // EACH)],
        "channels": [
            {"id": f"ch{n}", "instrument": f"i{n // EACH}", "number": n % EACH + 1} | ranges for n in range(CHANNELS)
        ],
    }
    client.lab.create_bench("bench", ParseDict(bench, Bench()))
    client.lab.create_cells([f"c{n}" for n in range(CHANNELS)], CELL)
    steady = [{"c_rate": -0.1, "sample_interval_s": 1}]
    pulses = [{"c_rate": rate, "until": {"duration_s": PULSE_S}, "sample_interval_s": 1} for rate in (-1, 1)]
    pulsing = range(0, CHANNELS, CHANNELS // PULSING)
    groups = [
        {
            "id": name,
            "cells": [f"c{n}" for n in numbers],
            "channels": [f"ch{n}" for n in numbers],
            "protocol": {"ageing": steps, "schedule": {"duration_days": 1}},
        }
        for name, steps, numbers in (
            ("steady", steady, [n for n in range(CHANNELS) if n not in pulsing]),
            ("pulses", pulses, pulsing),
        )
    ]
    client.lab.create_campaign("campaign", ParseDict({"bench": "bench", "groups": groups}, Campaign()))


def _breach_s(number: int) -> float:
    return WARM_UP_S + STEADY_S + 2 + number * BREACH_GAP_S


def _cores(process: psutil.Process, seconds: float) -> float:
    before, started = sum(process.cpu_times()[:2]), time.monotonic()
    time.sleep(seconds)
    return (sum(process.cpu_times()[:2]) - before) / (time.monotonic() - started)


def run() -> Iterator[Figure]:
    log: list[tuple[float, str, list[Any]]] = []
    with (
        TemporaryDirectory() as home,
        SimulatorServer(witness=lambda _, method, arguments: log.append((time.time(), method, arguments))) as simulator,
        serving_lab(home) as (process, client),
    ):
        threading.Thread(target=simulator.serve_forever, daemon=True).start()
        _set_up(client, simulator.address)
        idle = _cores(process, 3)
        client.lab.start("campaign")
        time.sleep(WARM_UP_S)
        began, first_mb = time.time(), process.memory_info().rss / 1e6
        cores = _cores(process, STEADY_S)
        ended, last_mb = time.time(), process.memory_info().rss / 1e6
        (world,) = simulator.worlds.values()
        time.sleep(max(world.origin_s + _breach_s(BREACHES) + 2 - time.time(), 0))
        stored = [cell for cell in client.lab.get_campaign("campaign").progress.cells if cell.timed_pulses]
        client.lab.abort("campaign", "The benchmark is over")
        simulator.shutdown()

    rate = sum(method == "read" and began <= at < ended for at, method, _ in log) / (ended - began)
    yield Figure("Readings", rate, "a second", at_least=0.99 * CHANNELS)
    yield Figure("Load of 256 channels", cores, "cores", at_most=1, detail=f"{idle:.3f} cores with no campaign")
    yield Figure(
        f"Growth of memory in {STEADY_S} s", last_mb - first_mb, "MB", at_most=2, detail=f"from {first_mb:.0f} MB"
    )

    from_breach, from_reading = [], []
    for number in range(BREACHES):
        start = world.origin_s + _breach_s(number)
        after = [(at, method) for at, method, arguments in log if at >= start and arguments[0] == f"ch{8 * number + 7}"]
        opened = next(at for at, method in after if method == "apply")
        from_breach.append(opened - start)
        from_reading.append(opened - max(at for at, method in after if method == "read" and at <= opened))
    yield Figure("Worst time from a breach to open circuit", max(from_breach), "s", at_most=1.1)
    median = f"median {1e3 * statistics.median(from_reading):.2f} ms"
    yield Figure("Worst time from the reading that shows it", 1e3 * max(from_reading), "ms", at_most=100, detail=median)

    errors = []
    for cell in stored:
        switches = [
            at for at, method, arguments in log if method == "apply" and arguments[0] == cell.channel and arguments[1]
        ]
        errors += [abs(after - before - PULSE_S) for before, after in pairwise(switches)]
    own = f"the service stored {1e3 * statistics.fmean(cell.mean_timing_error_s for cell in stored):.2f} ms"
    yield Figure(
        "Mean timing error of a pulse, seen by the instrument", 1e3 * statistics.fmean(errors), "ms", detail=own
    )
    yield Figure("Worst timing error", 1e3 * max(errors), "ms", detail=f"of {len(errors)} pulses")
