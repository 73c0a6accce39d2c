"""A place in a program. It is a path through the protocol's own steps, so it means the same to every release."""

from collections.abc import Callable, Sequence

from perdure.v1.lab_protocol_pb2 import LoopExit
from perdure_lab.protocols.program import Exit, Leaf, Loop, Program

Path = list[list[int]]
"""For each level of loops, the index of the step and the passes done. The empty path lies before the first step."""

_VOLTAGE_SLACK_V = 0.002


def leaf_at(program: Program, path: Path) -> Leaf:
    node = program[path[0][0]]
    for index, _ in path[1:]:
        assert isinstance(node, Loop)
        node = node.steps[index]
    assert not isinstance(node, Loop | Exit)
    return node


def following(
    program: Program, path: Path, holds: Callable[[LoopExit], bool], exhausted: Callable[[Loop], None] | None = None
) -> Path | None:
    """The path of the next step, or None at the end. `exhausted` is told of a loop whose exit never held."""
    path = [list(level) for level in path] or [[-1, 0]]
    loops = [Loop("", program, 1)]
    for index, _ in path[:-1]:
        node = loops[-1].steps[index]
        assert isinstance(node, Loop)
        loops.append(node)
    while True:
        level, loop = path[-1], loops[-1]
        level[0] += 1
        if level[0] == len(loop.steps):
            if level[1] + 1 < loop.count:
                level[:] = -1, level[1] + 1
                continue
            if len(path) == 1:
                return None
            if exhausted and any(isinstance(step, Exit) for step in loop.steps):
                exhausted(loop)
            del path[-1], loops[-1]
        elif isinstance(node := loop.steps[level[0]], Loop):
            path.append([-1, 0])
            loops.append(node)
        elif not isinstance(node, Exit):
            return path
        elif holds(node.condition):
            del path[-1], loops[-1]


def exit_holds(condition: LoopExit, capacities_ah: Sequence[float], rated_ah: float, voltage_v: float | None) -> bool:
    match condition.WhichOneof("condition"):
        case "capacities_agree":
            count, spread = condition.capacities_agree.count, condition.capacities_agree.spread
            last = capacities_ah[-count:]
            return len(last) == count and max(last) - min(last) <= spread * sum(last) / count
        case "capacity_above_share":
            return bool(capacities_ah) and capacities_ah[-1] >= condition.capacity_above_share * rated_ah
        case _:
            return voltage_v is not None and voltage_v <= condition.voltage_below_v + _VOLTAGE_SLACK_V
