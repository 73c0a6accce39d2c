"""LogReductionService."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from grpc import ServicerContext as Context

from perdure.errors import InvalidInputError
from perdure.platform.runtime import Runtime
from perdure.v1 import log_reduction_pb2 as pb
from perdure_lab.logs.impedance_messages import compare_spectra
from perdure_lab.logs.pulse_messages import TLVT, correct_pulses, fields_of, given, pulse_message, pulse_settings
from perdure_lab.logs.repository import get_log
from perdure_lab.logs.selection import Selected, select
from perdure_lab.logs.uploads import Workroom
from perdure_lab.reductions import lirb
from perdure_lab.reductions.capacity import measure_capacity
from perdure_lab.reductions.cold_crank import cold_crank
from perdure_lab.reductions.lumped import fit_lumped
from perdure_lab.reductions.ocv import ocv_curve
from perdure_lab.reductions.pulses import find_pulses
from perdure_lab.reductions.self_discharge import self_discharge

LIRB = "C/S IP (LIRB) Rev. 4"
_MOST_SOCS = 1000


class LogReductionServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._workroom = runtime.shared(Workroom)

    @contextmanager
    def _samples(self, request: Any) -> Iterator[Selected]:
        with self._workroom:
            with self._runtime.database.transaction() as tx:
                selected = select(tx, request.name, request.selection)
            yield selected

    def _other(self, name: str, field: str) -> Selected | None:
        with self._runtime.database.transaction() as tx:
            return select(tx, name, field=field) if name else None

    def ReduceCapacity(self, request: pb.ReduceCapacityRequest, _: Context) -> pb.ReduceCapacityResponse:
        with self._samples(request) as selected:
            found = measure_capacity(selected.log, **given(request, "cutoff_voltage_v", "current_a"))
        full = {each.first_row for each in found.full}
        discharges = [
            pb.LogDischarge(
                **fields_of(each, pb.LogDischarge),
                full=each.first_row in full,
                start_time_s=each.start_s,
                rows=selected.rows(each.first_row, each.last_row),
            )
            for each in found.discharges
        ]
        footer = selected.footer("Mean of the final two full discharges", f"{TLVT}, 3.1.2.1 and 4.1.2", found.notices)
        return pb.ReduceCapacityResponse(**fields_of(found, pb.ReduceCapacityResponse), discharges=discharges, **footer)

    def ReducePulses(self, request: pb.ReducePulsesRequest, _: Context) -> pb.ReducePulsesResponse:
        with self._samples(request) as selected:
            found = find_pulses(selected.log, pulse_settings(request.options))
        footer = selected.footer("Pulse resistance and power", f"{TLVT}, 4.1.4 and 4.1.5", found.notices)
        return pb.ReducePulsesResponse(pulses=[pulse_message(pulse, selected) for pulse in found.pulses], **footer)

    def FitLumpedModel(self, request: pb.FitLumpedModelRequest, _: Context) -> pb.FitLumpedModelResponse:
        settings = pulse_settings(request.options)
        with self._samples(request) as selected:
            found = fit_lumped(selected.log, find_pulses(selected.log, settings))
        profiles = [
            pb.LumpedParameters(
                **fields_of(fit, pb.LumpedParameters),
                asi_ohm_cm2=settings.area_cm2 and settings.area_cm2 * fit.resistance_ohm,
                rows=selected.rows(fit.first_row, fit.last_row),
            )
            for fit in found.fits
        ]
        footer = selected.footer("Lumped-parameter battery model", f"{TLVT}, 4.1.4", found.notices)
        return pb.FitLumpedModelResponse(profiles=profiles, **footer)

    def ReduceColdCrank(self, request: pb.ReduceColdCrankRequest, _: Context) -> pb.ReduceColdCrankResponse:
        with self._samples(request) as selected:
            found = cold_crank(selected.log, pulse_settings(request.options))
        profiles = [
            pb.ColdCrankProfile(power_w=each.power_w, pulses=[pulse_message(pulse, selected) for pulse in each.pulses])
            for each in found.profiles
        ]
        footer = selected.footer("Cold-cranking power", f"{TLVT}, 4.1.8", found.notices)
        return pb.ReduceColdCrankResponse(power_w=found.power_w, profiles=profiles, **footer)

    def ReduceOcv(self, request: pb.ReduceOcvRequest, _: Context) -> pb.ReduceOcvResponse:
        if len(request.socs) > _MOST_SOCS or not all(0 <= soc <= 1 for soc in request.socs):
            raise InvalidInputError("socs", f"takes up to {_MOST_SOCS:,} values from 0 to 1")
        with self._samples(request) as selected:
            curve = ocv_curve(selected.log, **given(request, "least_rest_s", "capacity_ah"))
        return pb.ReduceOcvResponse(
            points=[pb.OcvPoint(**fields_of(p, pb.OcvPoint), rows=selected.rows(p.row, p.row)) for p in curve.points],
            capacity_ah=curve.capacity_ah,
            interpolated=[pb.OcvAtSoc(soc=soc, ocv_v=curve.ocv_at(soc)) for soc in request.socs],
            **selected.footer("Voltage at the end of each rest", f"{TLVT}, 3.1.3.1 and 4.1.1", curve.notices),
        )

    def ReduceSelfDischarge(self, request: pb.ReduceSelfDischargeRequest, _: Context) -> pb.ReduceSelfDischargeResponse:
        with self._samples(request) as selected:
            other = self._other(request.ocv_log, "ocv_log")
            found = self_discharge(selected.log, ocv_curve(other.log) if other else None)
        return pb.ReduceSelfDischargeResponse(
            **fields_of(found, pb.ReduceSelfDischargeResponse),
            rows=selected.rows(found.first_row, found.last_row),
            **selected.footer("Self-discharge", f"{TLVT}, 4.1.7", found.notices, *(other.files if other else ())),
        )

    def CorrectPulseTemperature(
        self, request: pb.CorrectPulseTemperatureRequest, _: Context
    ) -> pb.CorrectPulseTemperatureResponse:
        with self._samples(request) as selected:
            return correct_pulses(request, selected, self._other(request.other_log, "other_log"))

    def ReduceImpedance(self, request: pb.ReduceImpedanceRequest, _: Context) -> pb.ReduceImpedanceResponse:
        with self._workroom, self._runtime.database.transaction() as tx:
            return compare_spectra(tx, request)

    def ReduceResistorDischarge(
        self, request: pb.ReduceResistorDischargeRequest, _: Context
    ) -> pb.ReduceResistorDischargeResponse:
        with self._runtime.database.transaction() as tx:
            imported_ohm = get_log(tx, request.name).options.load_resistance_ohm
        resistance_ohm = given(request).get("resistance_ohm", imported_ohm)
        with self._samples(request) as selected:
            found = lirb.resistor_discharge(selected.log, resistance_ohm, **given(request, "max_charge_current_a"))
        footer = selected.footer("Discharge into a resistor", f"{LIRB}, 3.3.1", found.notices)
        return pb.ReduceResistorDischargeResponse(**fields_of(found, pb.ReduceResistorDischargeResponse), **footer)

    def ReduceChargerLog(self, request: pb.ReduceChargerLogRequest, _: Context) -> pb.ReduceChargerLogResponse:
        with self._samples(request) as selected:
            found = lirb.charger_log(selected.log, **given(request, "capacity_ah"))
        footer = selected.footer("Charger test", f"{LIRB}, 3.6.2", found.notices)
        return pb.ReduceChargerLogResponse(**fields_of(found, pb.ReduceChargerLogResponse), **footer)
