"""The checklist for battery management (2.1.3)."""

from perdure.v1.qualification_prompt_pb2 import PromptManagement
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields

ITEMS = {
    "no_charge_below_freezing": "Charging: none below 0 °C",
    "charge_current_limit": "Charging: the current is limited",
    "charge_derating": "Charging: less current below 10 °C and above 35 °C",
    "adaptive_fast_charge": "Charging: a fast charge adapts its current",
    "adaptive_end_voltage": "Charging: the end voltage adapts to age",
    "charge_cell_control": "Charging: each cell of the pack is controlled",
    "charge_standard_system": "Charging: a standardised management system",
    "long_life_setting": "Charging: the user can trade capacity for life",
    "discharge_current_limit": "Discharge: the current is limited",
    "temperature_monitoring": "Discharge: the temperature is monitored",
    "deep_discharge_protection": "Discharge: deep discharge is prevented",
    "data_logging": "Discharge: data are logged for the end of life",
    "aged_power_reduction": "Discharge: power is lowered for an aged battery",
    "cell_balancing": "Discharge: each cell of the pack is controlled and balanced",
    "discharge_standard_system": "Discharge: a standardised management system",
}
# The items that a property of the product makes void.
_VOIDED_BY = {
    "adaptive_fast_charge": "no_fast_charge",
    "charge_cell_control": "single_cell",
    "cell_balancing": "single_cell",
}


def not_applicable(spec: PromptManagement) -> list[str]:
    return [item for item, flag in _VOIDED_BY.items() if getattr(spec, flag)]


def check(fields: Fields) -> None:
    for item in not_applicable(fields.message):
        fields.require(not fields.has(item), item, f"contradicts {_VOIDED_BY[item]}; remove one of the two")


def judge(spec: PromptManagement, checks: Checklist) -> None:
    for item, title in ITEMS.items():
        if item not in not_applicable(spec):
            checks.recorded(f"management.{item}", "2.1.3", title, getattr(spec, item))
