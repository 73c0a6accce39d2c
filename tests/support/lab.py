"""Simulated benches, cells and small protocols for the lab's tests."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from google.protobuf.json_format import ParseDict

from perdure.v1 import lab_record_pb2 as records
from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.simulator.cell import ocv_share
from tests.support.commands import eventually

EXACT = {"initial_spread": 0, "rate_spread": 0, "noise": 0, "cycle_fade": 0, "self_discharge_per_year": 0}
CHARGE = [{"c_rate": 1, "until": {"voltage_above_v": 4.2}}, {"voltage_v": 4.2, "until": {"c_rate_below": 0.05}}]
DISCHARGE = {"c_rate": -1, "measures": [{"quantity": "capacity_ah", "kind": "MEASURE_KIND_CAPACITY"}]}
CAPACITY_TEST = [{"chamber": {"temperature_c": 25, "soak_s": 1800}}, *CHARGE, DISCHARGE]


def cell_type(**limits):
    """2 Ah, from 3.0 to 4.2 V, with the simulator's own open-circuit voltages."""
    curve = [{"soc": n / 20, "voltage_v": round(3 + 1.2 * ocv_share(n / 20)[0], 4)} for n in range(21)]
    ratings = {"capacity_ah": 2, "charge_voltage_v": 4.2, "cutoff_voltage_v": 3, "ocv_curve": curve}
    usual = {"min_voltage_v": 2.7, "max_voltage_v": 4.3, "max_charge_current_a": 12, "max_discharge_current_a": 15}
    usual |= {"min_temperature_c": -40, "max_temperature_c": 70}
    return ParseDict({"ratings": ratings, "limits": usual | limits}, Cell())


def storage(days=20, interval_days=10, **fields):
    """Storage when full, with a capacity test at 25 °C."""
    schedule = {"interval_days": interval_days, "duration_days": days}
    usual = {"reference_test": CAPACITY_TEST, "preparation": CHARGE, "schedule": schedule, "quantity": "capacity_ah"}
    return usual | fields


def make_bench(lab, name="bench", *, bench=None, **simulation):
    return lab.create_bench(name, ParseDict({"simulation": {"cell": EXACT} | simulation} | (bench or {}), Bench()))


def make_campaign(lab, groups, name="campaign", *, cell=None, validate_only=False, **fields):
    """Each group's `cells` is a count of new cells, or a list of ids."""
    made = []
    for number, group in enumerate(groups, 1):
        group = {"id": f"g{number}", "cells": 1} | group
        if isinstance(group["cells"], int):
            group["cells"] = [f"{name}-{group['id']}-{n}" for n in range(1, group["cells"] + 1)]
            lab.create_cells(group["cells"], cell or cell_type())
        made.append(group)
    campaign = ParseDict({"bench": "bench", "groups": made} | fields, Campaign())
    return lab.create_campaign(name, campaign, validate_only=validate_only)


def finish(lab, name="campaign", timeout_s=120):
    """Wait for the end, and fail at once on an alarm."""

    def ended():
        campaign = lab.get_campaign(name)
        assert not campaign.progress.active_alarms, list(lab.list_alarms(active_only=True))
        return campaign.end_time.seconds and not campaign.results.pending and campaign

    return eventually(ended, timeout_s)


def run_campaign(lab, groups, name="campaign", **fields):
    make_campaign(lab, groups, name, **fields)
    lab.start(name)
    return finish(lab, name)


def next_alarm(lab):
    return eventually(lambda: list(lab.list_alarms(active_only=True)))[0]


def cells_when(lab, holds, name="campaign"):
    """The cells' progress, once `holds` is true of it."""
    return eventually(lambda: holds(cells := list(lab.get_campaign(name).progress.cells)) and cells)


def all_held(cells):
    return all(cell.activity == records.CELL_ACTIVITY_HELD and not cell.output_on for cell in cells)


def deviations(lab, kind, name="campaign"):
    wanted = records.DeviationKind.Value(f"DEVIATION_KIND_{kind}")
    return [
        event for event in lab.events(name, records.CAMPAIGN_EVENT_KIND_DEVIATION) if event.deviation.kind == wanted
    ]


def readings_of(lab, cell, name="campaign"):
    """Columns of one cell's readings."""
    columns = {column: [] for column in ("sequence", "unix_time_s", "voltage_v", "current_a", "temperature_c", "step")}
    for batch in lab.stream_readings(name, cells=[cell]):
        for column, values in columns.items():
            values.extend(getattr(batch, column))
    return columns


class WebhookReceiver(HTTPServer):
    """Keeps each POST's path, signature and body, after refusing the first `failures`."""

    def __init__(self, failures=0):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.failures = failures
        self.received = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.failures -= 1
        if self.server.failures < 0:
            self.server.received.append((self.path, self.headers["X-Perdure-Signature"], body))
        self.send_response(204 if self.server.failures < 0 else 500)
        self.end_headers()

    def log_message(self, *_):
        pass
