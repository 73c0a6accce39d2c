"""The operation that searches for a plan."""

from functools import partial

from perdure.models.design import ladder, reasons
from perdure.models.design.brief import Brief
from perdure.models.design.experiment import Experiment
from perdure.models.design.planner import Plan, Planner, pilot_trials
from perdure.models.design.summary import Summary
from perdure.platform.operations.job import Job, Outcome
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure_statistics.compute import Compute, open_compute
from perdure_statistics.plans import requests
from perdure_statistics.plans.result import plan_message
from perdure_statistics.results.store import PLANS
from perdure_statistics.trials import run_trials

_RANKING = 0.05


class _Search:
    """How many simulations a search takes is not known beforehand, so each moves progress a share of what is left."""

    def __init__(self, job: Job, compute: Compute, expected_trials: int) -> None:
        self._job, self._compute, self._expected = job, compute, expected_trials
        self._done = _RANKING

    def simulate(self, experiment: Experiment, trials: int, stage: str) -> Summary:
        start, step = self._done, (1 - self._done) * trials / max(self._expected, 1.2 * trials)
        self._done, self._expected = start + step, self._expected - trials
        return run_trials(
            self._job, self._compute, experiment, trials, lambda x: self._job.progress(start + x * step, stage)
        )

    def plan(self, brief: Brief) -> Plan:
        if reason := reasons.impossible(brief):
            return Plan(None, reason, None, [], [])
        ladders = self._compute.map(
            partial(ladder.climb, brief),
            ladder.schedules(brief),
            lambda done: self._job.progress(_RANKING * done, "ranking designs"),
            holds_gil=True,
        )
        return Planner(brief, ladders, self.simulate).plan()


def run(job: Job, request: CreatePlanRequest) -> Outcome:
    request.ClearField("parent")
    request.ClearField("request_id")
    brief = requests.brief(request)
    others = requests.alternatives(request, brief)
    with open_compute(job.runtime.settings) as compute:
        search = _Search(job, compute, 2 * pilot_trials(brief) + brief.trials + sum(trials for _, trials in others))
        plan = search.plan(brief)
        compared = [search.simulate(*other, "simulating an alternative") for other in others]
    result = plan_message(request, brief, plan, compared)
    return lambda tx: PLANS.add(tx, result)
