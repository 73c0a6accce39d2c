"""The operation that runs a simulation."""

from perdure.platform.operations.job import Job, Outcome
from perdure.v1 import statistics_simulation_pb2 as pb
from perdure_statistics.compute import open_compute
from perdure_statistics.results.store import SIMULATIONS
from perdure_statistics.simulations import requests
from perdure_statistics.simulations.result import simulation_message
from perdure_statistics.trials import run_trials


def run(job: Job, request: pb.CreateSimulationRequest) -> Outcome:
    request.ClearField("parent")
    request.ClearField("request_id")
    experiment, stage = requests.experiment(request), f"simulating {request.trials:,} tests"
    with open_compute(job.runtime.settings) as compute:
        summary = run_trials(job, compute, experiment, request.trials, lambda done: job.progress(done, stage))
    result = simulation_message(summary, request)
    return lambda tx: SIMULATIONS.add(tx, result)
