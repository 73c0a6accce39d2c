"""A user's walk through the suite, which leaves one of every kind of resource in the client's project."""

import io
import logging
import shlex
from contextlib import chdir, redirect_stdout
from pathlib import Path

from perdure.errors import FailedPreconditionError
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.lab_cell_pb2 import ReceivingCheck
from perdure.v1.lab_reading_pb2 import ReadingBatch
from perdure_cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"

STORING = """
estimate gen2_55c_asi.csv --method ror --eol-fade 25% --resamples 100 --predict-days 400
estimate tlvt_lives_on_test.csv --lives --use temp_c=30 --duty freedomcar
estimate cycler_exports --conditions cycler_exports/conditions.csv --eol-fade 20% --use temp_c=25 --predict-days 900
fit-life life/capacitors-simulated.csv --stress temp_c:arrhenius --stress volts:power --use temp_c=55,volts=25
stats simulate statistics/simulate.yaml --trials 20
plan statistics/quick-plan.yaml
qualify --plan qualification/camdi-plan.yaml
qualify qualification/camdi-pass.yaml
qualify qualification/lead-acid-pass.yaml
qualify qualification/lirb-pass.yaml
qualify qualification/prompt-pass.yaml
qualify qualification/tlvt-pass.yaml
lab add-bench lab/bench.yaml
lab add-cells lab/cells.yaml
lab add-protocol lab/protocol.yaml
lab create lab/campaign.yaml
keys create tour --role viewer
"""
CALCULATING = """
factor arrhenius --ea "0.7 eV" --ea-se "0.05 eV" --use temp_c=30 --test temp_c=85 --life 10y
factor arrhenius --ea "0.6 eV" --use temp_c=25 --life 10y --test-time 1y --limit temp_c=60
factor arrhenius --ea "40 kJ/mol" --use temp_c=20 --levels 4 --limit temp_c=55
fit-law acceleration/storage-lives.csv --use temp_c=37 --test temp_c=55 --life 10y
fit-law acceleration/screening-rates.csv --screening --eol-change 10
mission acceleration/television.yaml
age acceleration/commuter-cell.yaml
sample-size --confidence 0.9 --reliability 0.9 --weibull-shape 2 --life 10 --test-time 4 --factor 5
stats tolerance-bound 78 81 80 84 79 82 80 83 77 81
stats screen statistics/simulated-new-cells.csv --column capacity_ah
datasets preview gen2_variant_c_asi.csv
inspect cycler_exports/A3.csv
logs capacity cycler_exports/A3.csv
logs pulses cycler_exports/A3.csv
lab templates tlvt-calendar-life
""" + "\n".join(
    f"stats {name} statistics/{name}.yaml"
    for name in (
        *("matrix", "allocate", "characterise", "correct-asi", "compare-pulse-tests"),
        *("compare-means", "path-independence", "cold-start", "low-temperature"),
    )
)


def _run(commands, client):
    settings, handlers = client.connection.settings, logging.root.handlers[:]
    for command in filter(None, commands.splitlines()):
        try:
            with chdir(EXAMPLES), redirect_stdout(io.StringIO()):
                main([*shlex.split(command), "--server", settings.server, "--project", settings.project])
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"`perdure {command}` exited with {stop.code}") from None
        finally:
            logging.root.handlers[:] = handlers


def finish_campaign(lab, name):
    """Start a campaign, do its manual steps as they come, and return it when its results are in."""
    lab.start(name)
    for _ in lab.follow_events(name):
        if tasks := [cell.task for cell in lab.get_campaign(name).progress.cells if cell.task]:
            try:
                lab.complete_manual_steps(name, tasks, note="No swelling.")
            except FailedPreconditionError:
                continue
    return lab.wait(name)


def tour(client):
    _run(STORING, client)
    assessment = next(client.qualifications.list())
    client.qualifications.approve(assessment.name, printed_name="Quality manager", meaning="Reviewed")
    lab = client.lab
    lab.check_cell("c05", ReceivingCheck(open_circuit_voltage_v=3.7, mass_g=45))
    finish_campaign(lab, "first")
    group = {"id": "warm", "cells": ["c07"], "temperature_c": 45, "protocol_name": "storage-when-full"}
    lab.create_campaign("second", Campaign(bench="simulated", groups=[group]))
    lab.start("second")
    lab.pause("second", "A break.")
    lab.resume("second")
    lab.abort("second", "Enough.")
    lab.wait("second")
    columns = {"unix_time_s": [1.8e9, 1.8e9 + 1], "voltage_v": [3.7, 3.69], "current_a": [0, -1]}
    lab.push_readings("c05", ReadingBatch(sequence=[1, 2], **columns))
    lab.fail_cell("c06", "Dented.")
    lab.clear_alarm(lab.emergency_stop("simulated", "A drill.").alarm.name, "It was a drill.")


def calculate(client):
    _run(CALCULATING, client)
