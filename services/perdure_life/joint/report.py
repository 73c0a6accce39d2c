"""The joint fit's sections of a report."""

from perdure.reports import Block, Heading, Text
from perdure.v1.estimate_pb2 import Estimate
from perdure_life.joint import plots, wording


def joint_blocks(estimate: Estimate) -> list[Block]:
    result = estimate.joint
    blocks: list[Block] = [Heading("Life in use"), plots.use_curve(estimate)]
    if (lives := wording.lives(estimate)).rows:
        blocks.append(lives)
    blocks += [Heading("Model"), wording.model(estimate), plots.paths(result), wording.candidates(estimate)]
    if result.parameters:
        blocks.append(wording.parameters(estimate))
    blocks += [Heading("Conditions"), *filter(None, [plots.stress_law(result)]), wording.conditions(estimate)]
    blocks += [Heading("Residuals and noise"), plots.residuals(result), wording.noise(estimate)]
    if result.wild_readings:
        blocks.append(wording.wild_readings(estimate))
    blocks.append(Heading("Back-test"))
    if result.HasField("back_test"):
        return [*blocks, Text(f"When {wording.back_test(estimate)}."), plots.back_test(estimate)]
    if estimate.inputs.joint.skip_back_test:
        return [*blocks, Text("It was left out on request.")]
    return [*blocks, Text("None was possible: it needs four check-ups, and ageing that shows in the early ones.")]
