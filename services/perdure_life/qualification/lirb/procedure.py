"""The procedure, as the registry names it."""

from perdure_life.qualification.lirb import assessment, forms, plan, report, spec
from perdure_life.qualification.procedure import Procedure

PROCEDURE = Procedure(
    standard=(
        "Cospas-Sarsat C/S IP (LIRB) Revision 4, Interim procedure for type approval of 406 MHz beacons equipped with "
        "Li-ion rechargeable batteries"
    ),
    check=spec.check,
    plan=plan.plan,
    assess=assessment.assess,
    sections=report.sections,
    appendices=forms.appendices,
)
