"""Requirements and their outcomes. Missing evidence is never a pass."""

import math
from collections.abc import Iterable

from perdure.v1 import qualification_common_pb2 as pb

AT_LEAST, AT_MOST = pb.LIMIT_KIND_AT_LEAST, pb.LIMIT_KIND_AT_MOST
ABOVE, BELOW = pb.LIMIT_KIND_ABOVE, pb.LIMIT_KIND_BELOW


def holds(value: float, kind: pb.LimitKind.ValueType, limit: float) -> bool:
    # 2.97 Ah of 3 Ah is a loss of exactly 1%, whatever its last bit says.
    if math.isclose(value, limit, rel_tol=1e-9):
        return kind in (AT_LEAST, AT_MOST)
    return (value > limit) == (kind in (AT_LEAST, ABOVE))


def verdict(requirements: Iterable[pb.Requirement]) -> pb.Verdict.ValueType:
    outcomes = {requirement.outcome for requirement in requirements}
    if pb.VERDICT_FAIL in outcomes:
        return pb.VERDICT_FAIL
    return pb.VERDICT_PASS if outcomes == {pb.VERDICT_PASS} else pb.VERDICT_NO_EVIDENCE


class Checklist:
    """The requirements of one assessment. Each method adds one, and says whether it passed."""

    def __init__(self) -> None:
        self.requirements: list[pb.Requirement] = []

    def limit(
        self,
        id: str,
        clause: str,
        title: str,
        value: float | None,
        kind: pb.LimitKind.ValueType,
        limit: float | None,
        unit: str = "",
        *,
        detail: str = "",
        can_pass: bool = True,
        can_fail: bool = True,
    ) -> bool:
        """A value against its limit. While a test runs, one outcome or the other may still be open."""
        met = None if value is None or limit is None else holds(value, kind, limit)
        settled = can_pass if met else can_fail
        passed = self.met(id, clause, title, met if settled else None, detail=detail)
        self.requirements[-1].MergeFrom(pb.Requirement(value=value, limit_kind=kind, limit=limit, unit=unit))
        return passed

    def within(
        self, id: str, clause: str, title: str, value: float | None, low: float, high: float, unit: str = ""
    ) -> bool:
        """A range, shown by the end that is nearer to the value. The title states both."""
        kind, limit = (AT_LEAST, low) if value is not None and value - low < high - value else (AT_MOST, high)
        return self.limit(id, clause, title, value, kind, limit, unit)

    def met(self, id: str, clause: str, title: str, met: bool | None, *, detail: str = "") -> bool:
        outcome = pb.VERDICT_NO_EVIDENCE if met is None else pb.VERDICT_PASS if met else pb.VERDICT_FAIL
        self.requirements.append(pb.Requirement(id=id, clause=clause, title=title, outcome=outcome, detail=detail))
        return bool(met)

    def recorded(self, id: str, clause: str, title: str, evidence: pb.RecordedEvidence) -> bool:
        reference = evidence.reference.strip()
        if evidence.passed and not reference:
            return self.met(id, clause, title, None, detail="A pass needs the reference of its record.")
        passed = evidence.passed if evidence.HasField("passed") else None
        return self.met(id, clause, title, passed, detail=reference and f"Record: {reference}")

    def verdict(self, *prefixes: str) -> pb.Verdict.ValueType:
        """The verdict of the requirements whose ids start with any of these, or of all."""
        return verdict(item for item in self.requirements if item.id.startswith(prefixes or ""))
