"""CharacterisationService."""

import grpc

from perdure.errors import InvalidInputError
from perdure.messages import warnings
from perdure.models.inference.asi_temperature import correct
from perdure.models.inference.hypotheses import compare_pulse_tests
from perdure.models.inference.screening import screen
from perdure.models.laws.tlvt import REFERENCE_TEMP_C
from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_characterisation_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics.characterisation.batches import characterise_cells, screening_message
from perdure_statistics.conversions import MANUAL, given, outcome_message


class CharacterisationServicer:
    def __init__(self, runtime: Runtime) -> None:
        pass

    def ScreenSample(self, request: pb.ScreenSampleRequest, context: grpc.ServicerContext) -> pb.SampleScreening:
        if request.cells and len(request.cells) != len(request.values):
            raise InvalidInputError("cells", f"has {len(request.cells)} ids for {len(request.values)} values")
        found = screen(request.values[:], **given(request, "outlier_sd", "significance"))
        cells = request.cells[:] or [str(number + 1) for number in range(len(request.values))]
        return screening_message(found, cells, "values")

    def CorrectAsi(self, request: pb.CorrectAsiRequest, context: grpc.ServicerContext) -> pb.AsiCorrection:
        readings = [(r.cell, r.asi, r.temp_c if r.HasField("temp_c") else None) for r in request.readings]
        reference = request.reference_temp_c if request.HasField("reference_temp_c") else REFERENCE_TEMP_C
        found = correct(readings, reference, request.asi_activation_k if request.HasField("asi_activation_k") else None)
        corrected = zip(request.readings, found.corrected, strict=True)
        return pb.AsiCorrection(
            asi_activation_k=found.activation_k,
            asi_activation_sd_k=found.activation_sd_k,
            relative_change_per_k=found.relative_change_per_k,
            readings=[pb.AsiReading(cell=reading.cell, asi=asi, temp_c=reference) for reading, asi in corrected],
            cell_activation_k=found.cell_activation_k,
            method=Method(title="Arrhenius correction of ASI", reference=f"{MANUAL}, 4.1.3"),
            warnings=warnings(found.notices),
        )

    def ComparePulseTests(
        self, request: pb.ComparePulseTestsRequest, context: grpc.ServicerContext
    ) -> pb.PulseTestAgreement:
        pairs = [(pair.mppc_asi[:], pair.hppc_asi[:]) for pair in request.comparisons]
        outcomes, notices = compare_pulse_tests(pairs, **given(request, "significance"))
        return pb.PulseTestAgreement(
            agree=not any(unpaired.rejected for unpaired, _ in outcomes),
            agree_paired=not any(paired.rejected for _, paired in outcomes),
            comparisons=[
                pb.PulseTestOutcome(
                    label=pair.label,
                    unpaired=outcome_message(unpaired, "manual's test"),
                    paired=outcome_message(paired, "paired test"),
                )
                for pair, (unpaired, paired) in zip(request.comparisons, outcomes, strict=True)
            ],
            method=Method(title="HPPC against MPPC, with the paired t-test beside it", reference=f"{MANUAL}, 4.1.5"),
            warnings=warnings(notices),
        )

    def CharacteriseCells(
        self, request: pb.CharacteriseCellsRequest, context: grpc.ServicerContext
    ) -> pb.CellCharacterisation:
        return characterise_cells(request)
