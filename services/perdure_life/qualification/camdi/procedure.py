"""The procedure, as the registry names it."""

from perdure_life.qualification.camdi import assessment, plan, report, spec
from perdure_life.qualification.procedure import Procedure

PROCEDURE = Procedure(
    standard=(
        "T/CAMDI 152-2025, Accelerated test method for life assessment of rechargeable lithium-ion cells of active "
        "implantable medical device"
    ),
    chinese_standard="T/CAMDI 152—2025《有源植入式医疗器械可充电锂离子电池寿命评估 加速试验方法》",
    check=spec.check,
    plan=plan.plan,
    assess=assessment.assess,
    sections=report.sections,
)
