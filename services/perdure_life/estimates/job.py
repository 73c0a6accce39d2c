"""The operation behind CreateEstimate."""

import hashlib

from perdure import messages
from perdure.platform.idempotency import fingerprint
from perdure.platform.operations.job import Job, Outcome
from perdure.v1 import estimate_pb2 as pb
from perdure_life.datasets.repository import get_dataset, load_ageing_data
from perdure_life.estimates.compute import compute
from perdure_life.estimates.repository import store_estimate


def run(job: Job, request: pb.CreateEstimateRequest) -> Outcome:
    inputs = request.inputs
    if not inputs.dataset:
        estimate = compute(None, inputs)
        estimate.display_name = request.display_name or "Given lives on test"
        hashes = {"lives_on_test": fingerprint(pb.EstimateInputs(lives_on_test=inputs.lives_on_test))}
        estimate.provenance.CopyFrom(messages.provenance(hashes))
        return lambda tx: store_estimate(tx, estimate)
    job.progress(0, "reading the data")
    with job.runtime.database.transaction() as tx:
        dataset, data = get_dataset(tx, inputs.dataset, "dataset"), load_ageing_data(tx, inputs.dataset)
    estimate = compute(data, inputs, job.progress)
    estimate.inputs.dataset = dataset.name
    estimate.display_name = request.display_name or dataset.display_name
    estimate.warnings.extend(dataset.warnings)
    mission = inputs.joint.mission_file.content
    hashes = {
        "dataset": dataset.content_sha256,
        "file": dataset.reading.sha256,
        "mission_file": hashlib.sha256(mission).hexdigest() if mission else "",
    }
    estimate.provenance.CopyFrom(messages.provenance({k: v for k, v in hashes.items() if v}, inputs.seed))
    return lambda tx: store_estimate(tx, estimate)
