"""A simulation's trials as its message."""

from perdure.messages import provenance, warnings
from perdure.models.design.summary import Summary
from perdure.models.design.tally import Tally
from perdure.platform.idempotency import fingerprint
from perdure.v1 import statistics_simulation_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics.conversions import MANUAL, condition_message, share_message
from perdure_statistics.simulations import requests

_METHODS = {
    "known_factors": ("robust orthogonal regression with known acceleration factors", "A-2, D-3 and 2.3.2"),
    "ror": ("the life service's ror method", "A-2 and 4.2"),
    "joint": ("the life service's joint method", "A-2.1 and A-2.2"),
}


def _spread(tally: Tally) -> pb.SimulatedSpread:
    (mean, deviation), values = tally.moments(), tally.values
    return pb.SimulatedSpread(
        median=tally.quantile(0.5),
        p10=tally.quantile(0.1),
        p90=tally.quantile(0.9),
        mean=mean,
        standard_deviation=deviation,
        log_standard_deviation=tally.moments(logarithm=True)[1],
        minimum=values[0] if values.size else None,
        maximum=values[-1] if values.size else None,
        not_reached_share=tally.infinite / tally.total,
    )


def simulation_message(summary: Summary, request: pb.CreateSimulationRequest) -> pb.LifeTestSimulation:
    experiment, trials = summary.experiment, summary.trials
    truth, (analysis, clauses) = experiment.belief.service_life_years, _METHODS[experiment.analysis]
    hashes = {"request": fingerprint(request), "first_trial": requests.draws_sha256(experiment)}
    result = pb.LifeTestSimulation(
        trials=trials,
        true_life_years=truth,
        life_years=_spread(summary.lives),
        no_bound_share=1,
        calendar_life_sd_years=summary.calendar_life_sd_years,
        chosen_paths={path: count / trials for path, count in summary.paths.items()},
        request=request,
        method=Method(title=f"Monte Carlo simulation, analysed by {analysis}", reference=f"{MANUAL}, {clauses}"),
        warnings=warnings(summary.notices()),
        provenance=provenance(hashes, request.seed),
    )
    if bounds := summary.bounds:
        result.lower_bound_years.CopyFrom(_spread(bounds))
        result.coverage.CopyFrom(share_message(bounds.count_up_to(truth), trials))
        result.no_bound_share = bounds.zero / trials
        if request.HasField("goal_years"):
            result.chance.CopyFrom(share_message(bounds.count_from(request.goal_years), trials))
    rows = zip(
        experiment.design.conditions, experiment.simulator.factors, summary.lives_on_test, summary.fit_sums, strict=True
    )
    for condition, factor, lives, sums in rows:
        row = result.conditions.add(
            condition=condition_message(condition, acceleration_factor=factor),
            true_life_years=lives.centre,
            life_years=_spread(lives),
        )
        if experiment.analysis != "joint":
            row.mean_beta0, row.mean_beta1, row.mean_initial_value = sums / trials
    return result
