"""The procedure, as the registry names it."""

from perdure_life.qualification.lead_acid import assessment, plan, report, spec
from perdure_life.qualification.procedure import Procedure

PROCEDURE = Procedure(
    standard=(
        'IEEE 535-1986 and IEC 60896-21/22, as given in the BAE paper "Accelerated life time tests according to IEC '
        '60 896-21 and IEEE 535 - 1986"'
    ),
    check=spec.check,
    plan=plan.plan,
    assess=assessment.assess,
    sections=report.sections,
)
