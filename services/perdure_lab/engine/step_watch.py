"""Watches one step for its end, and says when to read next."""

from perdure_lab.drivers.interface import Output, Sample
from perdure_lab.engine.clock import Pace
from perdure_lab.engine.line import SETTLE_S
from perdure_lab.engine.positions import CellPosition
from perdure_lab.protocols.program import HOUR_S, Drive, Schedule

_DRIFT_WINDOW_S = 600.0
_USUAL_SAMPLE_S = 10.0
_TICK_S = 1e-4  # far above the rounding of a time since 1970, and far below any step


class StepWatch:
    """Made when the instrument has accepted the step. `lead_s` is how long a reading and a command take: a timed step
    is ended that much early, so that the next command lands on time."""

    def __init__(self, step: Drive, position: CellPosition, pace: Pace, now: float, lead_s: float) -> None:
        self.step = step
        self.whole = position.elapsed_s == 0
        self.first = True
        self.origin_s = now - position.elapsed_s
        self.end_s = self.origin_s + step.duration_s - min(lead_s, step.duration_s / 10)
        self._position = position
        self._interval_s = pace.rest_s if step.at_rest else pace.reading_s
        self._sample_s = step.sample_s or max(_USUAL_SAMPLE_S, self._interval_s)
        self._began_s = self._last_s = now
        self._last_v: float | None = None
        self._last_a: float | None = None
        self._slope_v_per_s = 0.0
        self._window: tuple[float, float] | None = None

    def take(self, sample: Sample, now: float) -> None:
        position, voltage_v, current_a = self._position, sample.voltage_v, sample.current_a
        passed_s = now - self._last_s
        if not self.step.at_rest:
            moved_ah = (current_a + (current_a if self._last_a is None else self._last_a)) / 2 * passed_s / HOUR_S
            position.moved_ah += moved_ah
            if self.step.in_profile:
                position.net_ah += moved_ah
            if passed_s > 0 and voltage_v is not None and self._last_v is not None:
                self._slope_v_per_s = (voltage_v - self._last_v) / passed_s
        position.elapsed_s = now - self.origin_s
        self.first = self._last_a is None
        self._last_s, self._last_v, self._last_a = now, voltage_v, current_a

    def is_timed_out(self) -> bool:
        return self._position.elapsed_s > self.step.timeout_s

    def time_is_up(self, now: float) -> bool:
        return now >= self.end_s - _TICK_S

    def has_ended(self, sample: Sample, temperature_c: float | None, now: float) -> bool:
        step, voltage_v = self.step, sample.voltage_v
        if self.time_is_up(now):
            return True
        if self.first:
            # It may still show the step before; and a loop of steps that end at once must not spin.
            return False
        if isinstance(step.action, Schedule):
            return sample.output is Output.FINISHED
        if voltage_v is not None and (not step.below_v < voltage_v < step.above_v or self._is_stable(voltage_v, now)):
            return True
        return (
            abs(self._position.moved_ah) >= step.charge_ah * (1 - 1e-4)
            or (abs(sample.current_a) <= step.below_a and now - self._began_s >= SETTLE_S - _TICK_S)
            or (temperature_c is not None and temperature_c <= step.below_c)
        )

    def _is_stable(self, voltage_v: float, now: float) -> bool:
        if self.step.drift_v_per_h < 0 or (self._window and now - self._window[0] < _DRIFT_WINDOW_S - _TICK_S):
            return False
        window, self._window = self._window, (now, voltage_v)
        return bool(window and abs(voltage_v - window[1]) / (now - window[0]) * HOUR_S <= self.step.drift_v_per_h)

    def sample_is_due(self, recorded_s: float, now: float) -> bool:
        # Readings come a little early or late, and the one nearest to the interval is to be stored.
        return self.first or now - recorded_s >= self._sample_s - min(self._interval_s, self._sample_s) / 2

    def next_reading_s(self, now: float, late_s: float) -> float:
        """Sooner than usual as an end draws near, so that the step overshoots it by little."""
        step = self.step
        wait_s = min(self._interval_s, self._sample_s)
        wait_s -= min(late_s, wait_s / 2)
        if not step.at_rest:
            least_s = max(self._interval_s / 120, 0.1)
            if self.first:
                wait_s = min(wait_s, SETTLE_S)
            elif self._slope_v_per_s and self._last_v is not None:
                target_v = step.above_v if self._slope_v_per_s > 0 else step.below_v
                wait_s = min(wait_s, max((target_v - self._last_v) / self._slope_v_per_s / 2, least_s))
            if self._last_a:
                left_ah = step.charge_ah - abs(self._position.moved_ah)
                wait_s = min(wait_s, max(left_ah / abs(self._last_a) * HOUR_S, 0.1))
        return min(now + wait_s, self.end_s)
