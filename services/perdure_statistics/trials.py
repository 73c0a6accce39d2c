"""Running an experiment's trials inside an operation, with progress and checkpoints."""

import hashlib
import io
import json
import time
from collections import Counter
from functools import partial

import numpy as np

from perdure import __version__
from perdure.models.design.experiment import Experiment
from perdure.models.design.summary import Summary
from perdure.models.design.tally import Tally
from perdure.platform.operations.job import Job
from perdure_statistics.compute import Compute, Progress

_CHUNKS_PER_THREAD = 24
_SAVE_EVERY_S = 1.0


def run_trials(job: Job, compute: Compute, experiment: Experiment, trials: int, progress: Progress) -> Summary:
    """A later attempt goes on from the last checkpoint, and ends with the same bits."""
    key = hashlib.sha256(repr((__version__, experiment, trials)).encode()).hexdigest()
    summary = Summary.empty(experiment)
    if saved := job.load(key):
        _restore(summary, saved)
    chunks = [chunk for chunk in experiment.chunks(trials) if chunk.start >= summary.trials]
    saved_at = time.monotonic()
    while chunks:
        size = _CHUNKS_PER_THREAD * compute.width()
        wave, chunks = chunks[:size], chunks[size:]
        report = partial(_report, progress, wave[0].start / trials, wave[-1].stop / trials)
        report(0)
        summary.add(compute.map(experiment.run, wave, report, holds_gil=experiment.holds_gil))
        if not chunks or time.monotonic() - saved_at > _SAVE_EVERY_S:
            job.save(key, _dump(summary))
            saved_at = time.monotonic()
    return summary


def _report(progress: Progress, start: float, end: float, done: float) -> None:
    progress(start + done * (end - start))


def _tallies(summary: Summary) -> list[Tally]:
    return [summary.lives, summary.given_bounds, *summary.lives_on_test]


def _dump(summary: Summary) -> bytes:
    tallies, buffer = _tallies(summary), io.BytesIO()
    rest = [[(tally.zero, tally.infinite) for tally in tallies], summary.paths, summary.refused, summary.first_refusal]
    np.savez(
        buffer,
        json.dumps(rest),
        summary.fit_sums,
        *(np.array([tally.bins, tally.counts], np.int32) for tally in tallies),
    )
    return buffer.getvalue()


def _restore(summary: Summary, content: bytes) -> None:
    rest, summary.fit_sums, *arrays = np.load(io.BytesIO(content)).values()
    ends, paths, summary.refused, summary.first_refusal = json.loads(rest.item())
    summary.paths = Counter(paths)
    for tally, array, (zero, infinite) in zip(_tallies(summary), arrays, ends, strict=True):
        tally.bins, tally.counts = array.astype(np.int64)
        tally.zero, tally.infinite = zero, infinite
