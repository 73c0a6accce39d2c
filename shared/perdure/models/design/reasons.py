"""Why no plan exists, and what to beware of in one that does."""

from collections.abc import Sequence

from perdure.models.design.brief import MAX_CELLS, Brief
from perdure.models.design.ladder import LEVELS, MIN_INTERVALS, MIN_SPAN_K, MOST_LIVES, temperatures, triples
from perdure.models.design.layout import Design
from perdure.models.design.summary import Summary
from perdure.models.notice import Notice


def impossible(brief: Brief) -> str:
    """What rules every test out before any search; empty if nothing does."""
    goal, limits, life = brief.goal, brief.limits, brief.belief.service_life_years
    if goal.life_years >= life:
        return (
            f"The cells are believed to last {life:.4g} years in service, which is no more than the goal. A "
            f"{100 * goal.confidence:g}% bound exceeds the true life in at most {100 * (1 - goal.confidence):.3g}% of "
            "tests, however large. Lower the goal, or improve the cells."
        )
    if limits.chambers < LEVELS:
        return f"A check of the Arrhenius law needs {LEVELS} temperatures, and so {LEVELS} chambers."
    if not triples(temperatures(brief)):
        return (
            f"A check of the Arrhenius law needs {LEVELS} evenly spread temperatures over at least {MIN_SPAN_K} K. "
            "Widen min_temp_c and max_temp_c, or make temp_step_c smaller."
        )
    if limits.deadline_weeks < MIN_INTERVALS * min(limits.checkup_interval_weeks):
        return f"The deadline leaves fewer than {MIN_INTERVALS} intervals. Allow more time, or more frequent check-ups."
    return ""


def out_of_reach(brief: Brief, strongest: Summary | None, curve: Sequence[Design]) -> str:
    """`strongest` is the simulation of the most telling test within the limits."""
    goal, limits = brief.goal, brief.limits
    if strongest:
        design, bounds = strongest.experiment.design, strongest.given_bounds
        chance, provable = bounds.count_from(goal.life_years) / bounds.total, bounds.quantile(1 - goal.chance)
        text = (
            f"The strongest test within the limits, {sum(design.cells)} cells for {design.duration_weeks:g} weeks, "
            f"reached the goal in {chance:.0%} of {bounds.total} simulated tests."
        )
        if provable and provable < goal.life_years:
            text += f" It could prove about {provable:.3g} years."
    elif curve:
        text = "The lab has too little room for a test that checks the laws."
    else:
        return (
            f"No {LEVELS} temperatures that the lab has room for age the cells measurably without using up more than "
            f"{MOST_LIVES:g} of their lives. Check the belief, the temperatures, the intervals and the channels."
        )
    beyond = [design for design in curve if not limits.allow(design)]
    if in_time := [design for design in beyond if design.duration_weeks <= limits.deadline_weeks]:
        text += f" By the deadline it would take about {min(sum(design.cells) for design in in_time)} cells."
    elif strongest:
        text += f" By the deadline it would probably take over {MAX_CELLS:,} cells."
    if later := next((design for design in beyond if limits.has_room_for(design)), None):
        text += f" With {later.duration_weeks:g} weeks, about {sum(later.cells)} cells would do."
    return text


def cautions(brief: Brief, design: Design, confirmation: Summary) -> list[Notice]:
    belief, notices = brief.belief, confirmation.notices()
    if not belief.noise.rate_sd:
        text = "All cells are taken to age at the same rate. Real ones do not, which takes more cells"
        notices.append(Notice("NO_RATE_SCATTER", f"{text}; give belief.noise.rate_sd."))
    if not belief.activation_sd_k:
        text = "The activation energy is taken as exact. If it is lower, the test shows less"
        notices.append(Notice("NO_DOUBT_ON_ENERGY", f"{text}; give belief.activation_energy_sd."))
    if (gap := min(condition.temp_c or 0 for condition in design.conditions) - belief.use_temp_c) >= 10:
        text = (
            f"The mildest condition is {gap:g} K above use, so the result rests on the Arrhenius law holding below it."
        )
        notices.append(Notice("EXTRAPOLATION", text))
    return notices
