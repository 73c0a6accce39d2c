"""The float life of lead-acid cells, as the BAE paper gives IEEE 535-1986 and IEC 60896-21."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Template, Values

_RETEST_BELOW = 0.8


def _float_life(values: Values) -> pb.Protocol:
    def afloat(hours: float, *measures: pb.StepMeasure) -> pb.ProtocolStep:
        fields = {
            "voltage_v": values["float_voltage_v"],
            "max_c_rate": values["charge_c_rate"],
            "sample_interval_s": 600,
        }
        return t.step("float", {"duration_s": hours * HOUR_S}, measures=measures, **fields)

    recharge = afloat(72)
    room = t.chamber(values["room_temperature_c"], values["soak_hours"] * HOUR_S)
    measured = t.discharge(values.lower_v, values["discharge_c_rate"], *t.capacity())
    # A low capacity straight from the heat may show the state of charge, not the state of health.
    test = t.loop("The capacity test", 2, measured, t.exit_if(capacity_above_share=_RETEST_BELOW), recharge)
    poles = [t.manual("Measure the growth of the poles.")] if values["measure_poles"] else []
    return pb.Protocol(
        first_reference_test=[room, recharge, test, *poles],
        reference_test=[afloat(1, t.measure("float_current_a", "END_CURRENT", unrepeatable=True)), room, test, *poles],
        recovery=[recharge],
        preparation=[recharge],
        ageing=[afloat(24)],
        schedule=t.schedule(values),
        temperature_c=values["temperature_c"],
        quantity="capacity_ah",
    )


FLOAT_LIFE = Template(
    "Float life, with a 3-hour capacity every 50 days and a re-test below 80%",
    "Gietz and others, Accelerated life time tests according to IEC 60 896-21 and IEEE 535-1986, 3 and 5.2",
    {
        "float_voltage_v": Parameter("The float voltage", None, 0.01),
        "duration_days": t.days("The time on float"),
        "interval_days": t.days("The time between capacity tests", 50),
        "temperature_c": t.temperature("The float temperature", 62.8),
        "room_temperature_c": t.temperature("The temperature of the capacity test", 23),
        "soak_hours": Parameter("The soak before it", 12, 0, 1000),
        "discharge_c_rate": t.rate("The 3-hour current; a third if the rated capacity is the 3-hour one", 1 / 3),
        "lower_voltage_v": Parameter("The end of the discharge; 0 for the cell's rated cut-off", 0),
        "charge_c_rate": t.rate("The most current on float", 0.1),
        "measure_poles": t.switch("waits for an operator to measure the poles at each test", 1),
    },
    _float_life,
)
