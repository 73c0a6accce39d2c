"""A lab service in a process of its own, and a cell for it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from perdure import Client
from perdure.v1.lab_cell_pb2 import Cell, CellLimits, CellRatings

CELL = Cell(
    ratings=CellRatings(capacity_ah=2, charge_voltage_v=4.2, cutoff_voltage_v=3),
    limits=CellLimits(
        min_voltage_v=2.7,
        max_voltage_v=4.3,
        max_charge_current_a=4,
        max_discharge_current_a=4,
        min_temperature_c=0,
        max_temperature_c=60,
    ),
)


@contextmanager
def serving_lab(home: str) -> Iterator[tuple[psutil.Process, Client]]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PERDURE_")}
    environment |= {"PERDURE_HOME": home, "PERDURE_LOG_LEVEL": "WARNING"}
    command = [sys.executable, "-m", "perdure_cli", "serve", "lab", "--port", "0"]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            assert server.stdout
            with Client(server.stdout.readline().split()[-1]) as client:
                yield psutil.Process(server.pid), client
        finally:
            server.terminate()
