"""Simulated cells, and their samples in the forms that makers and people write."""

import random
from datetime import timedelta

import numpy as np

from examples.make_cycler_exports import START, Cell, arbin, maccor, neware
from perdure.v1.cycler_log_pb2 import CyclerOptions
from perdure_lab.formats.reader import read_export
from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.steps import find_steps


def cycled(cycles=2, every_s=300, **parameters):
    """Each cycle: charge at 1 A, rest, discharge at 2 A, rest. The first charge begins at half."""
    cell = Cell(**parameters)
    for _ in range(cycles):
        cell.step = 0
        cell.run(1, to_soc=1, every_s=every_s)
        cell.run(0, 900, every_s=every_s)
        cell.run(-2, to_soc=0, every_s=every_s)
        cell.run(0, 900, every_s=every_s)
        cell.cycle += 1
    return cell


def random_cell(draw: random.Random):
    """A few cycles at random rates, with the discharge of each step."""
    cell = Cell(capacity_ah=draw.uniform(0.5, 5))
    cell.run(0, 600, every_s=200)
    for _ in range(draw.randint(1, 3)):
        cell.step = 1
        for sign, soc in ((1, 1), (-1, draw.uniform(0, 0.5))):
            cell.run(sign * round(draw.uniform(0.5, 3), 2), to_soc=soc, every_s=draw.choice([60, 150, 400]))
            cell.run(0, draw.choice([300, 1800]), every_s=150)
        cell.cycle += 1
    return cell


def true_discharges(cell):
    ends = [
        each
        for each, after in zip(cell.samples, [*cell.samples[1:], None], strict=True)
        if not after or not after.step_time_s
    ]
    return [each.amp_hours for each in ends if each.current_a < 0]


def log_of(cell, *, steps=True, temperature=True):
    time_s, _, _, step, current_a, voltage_v, _, _, temperature_c = np.array(cell.samples).T
    return CyclerLog(
        time_s, current_a, voltage_v, temperature_c if temperature else None, step.astype(int) if steps else None
    )


def read(folder, content, **options):
    """The export of lines, text or bytes, from a file whose name tells nothing."""
    if not isinstance(content, str | bytes):
        content = "".join(f"{line}\n" for line in content)
    path = folder / "export"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_export(path, "cell.dat", CyclerOptions(**options))


def discharges(log):
    steps = find_steps(log)
    return steps.amounts["discharge_ah"][steps.kind == -1].tolist()


def codes(result):
    return {notice.code for notice in result.notices}


def table(samples, start=START, header="Time (s),Current (A),Voltage (V)", row=None):
    yield header
    for each in samples:
        yield row(each) if row else f"{each.time_s:.3f},{each.current_a:g},{each.voltage_v:.5f}"


def _net(samples):
    """Each sample with a signed counter that never resets."""
    before, last = 0.0, None
    for each in samples:
        if last and not each.step_time_s:
            before += np.sign(last.current_a) * last.amp_hours
        last = each
        yield each, before + np.sign(each.current_a) * each.amp_hours


def _word(each, rest, charge, discharge):
    return rest if not each.current_a else charge if each.current_a > 0 else discharge


def basytec(samples, start):
    yield from ("~Resultfile from Basytec Battery Test System", f"~Start of Test: {start:%d.%m.%Y %H:%M:%S}", "~")
    yield "~Time[h] DataSet DateTime t-Step[h] Line Command U[V] I[A] Ah[Ah] T1[°C] Cyc-Count"
    for number, (each, net_ah) in enumerate(_net(samples), 1):
        yield (
            f"{each.time_s / 3600:.8f} {number} {start + timedelta(seconds=each.time_s):%d.%m.%Y %H:%M:%S} "
            f"{each.step_time_s / 3600:.8f} {each.step} {_word(each, 'Pause', 'Charge', 'Discharge')} "
            f"{each.voltage_v:.5f} {each.current_a:g} {net_ah:.6f} 25.1 {each.cycle}"
        )


def digatron(samples, start):
    yield from ("", "Measurement ID,1", f"Start Time,{start:%m/%d/%Y %I:%M:%S %p}", "")
    yield from (
        "Step,Status,Step Time,Prog Time,Cycle,Voltage,Current,AhAccu,",
        "[],[],[ss.xxx],[ss.xxx],[],[V],[A],[Ah],",
    )
    for each, net_ah in _net(samples):
        yield (
            f"{each.step},{_word(each, 'PAU', 'CHA', 'DCH')},{each.step_time_s:.3f},{each.time_s:.3f},{each.cycle},"
            f"{each.voltage_v:.5f},{each.current_a:.5f},{net_ah:.5f},"
        )


def novonix(samples, start):
    yield from ("[Summary]", "Novonix HPC data file", "[End Summary]", "[Protocol]", "End when time > 1 or voltage < 3")
    yield from ("[End Protocol]", "[Data]")
    yield "Date and Time,Cycle Number,Run Time (h),Current (A),Potential (V),Capacity (Ah),Step Number"
    for each, net_ah in _net(samples):
        yield (
            f"{start + timedelta(seconds=each.time_s):%Y-%m-%d %I:%M:%S %p},{each.cycle},{each.time_s / 3600:.7f},"
            f"{each.current_a:.5f},{each.voltage_v:.5f},{net_ah:.6f},{each.step}"
        )


def bitrode(samples, start):
    for each in samples:
        amp_hours, watt_hours = (np.sign(each.current_a) * x for x in (each.amp_hours, each.watt_hours))
        yield (
            f"No,{each.time_s:.2f},{each.cycle},1,1,1,{each.step},{each.step_time_s:.2f},{each.current_a:.2f},"
            f"{each.voltage_v:.3f},0.0,{amp_hours:.5f},{watt_hours:.4f},{_word(each, 'REST', 'CHRG', 'DCHG')}, ,"
        )


def biologic(samples, start):
    yield from ("EC-Lab ASCII FILE", "Nb header lines : 5", f"Acquisition started on : {start:%m/%d/%Y %H:%M:%S}", "")
    yield "mode\tNs\ttime/s\tEwe/V\t<I>/mA\t(Q-Qo)/mA.h\tcycle number\t"
    for each, net_ah in _net(samples):
        numbers = (each.time_s, each.voltage_v, 1000 * each.current_a, 1000 * net_ah, each.cycle)
        yield "\t".join([f"{1 if each.current_a else 3}\t{each.step}", *(f"{x:.9E}" for x in numbers)]).replace(
            ".", ","
        )


def neware_nested(samples, start):
    """The older kind, whose records have the step's time only."""
    yield from ("Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)", ",Step ID,Step Type")
    yield ",,Record ID,Time(h:min:s.ms),Voltage(mV),Current(mA),Capacity(mAh),Realtime"
    cycle = None
    for number, each in enumerate(samples, 1):
        if cycle != (cycle := each.cycle):
            yield f"{cycle},0,0"
        if not each.step_time_s:
            yield f",{each.step},{_word(each, 'Rest', 'CC_Chg', 'CC_DChg')}"
        minutes, seconds = divmod(round(each.step_time_s, 3), 60)
        yield (
            f",,{number},{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f},{1000 * each.voltage_v:.1f},"
            f"{1000 * each.current_a:g},{1000 * each.amp_hours:.3f},"
            f"{start + timedelta(seconds=each.time_s):%Y-%m-%d %H:%M:%S}"
        )


def bdf(samples, start):
    return table(samples, start, "test_time_second,current_ampere,voltage_volt")


def chinese(samples, start):
    def row(each):
        state = _word(each, "搁置", "恒流充电", "恒流放电")
        return f"{each.time_s / 60:.5f},{state},{1000 * abs(each.current_a):g},{each.voltage_v:.5f}"

    return table(samples, start, "总时间(min),工步类型,电流(mA),电压(V)", row)


WRITERS = {
    arbin: "arbin",
    maccor: "maccor",
    neware: "neware",
    neware_nested: "neware-nested",
    biologic: "biologic",
    basytec: "basytec",
    digatron: "digatron",
    novonix: "novonix",
    bitrode: "bitrode",
    bdf: "bdf",
    table: "table",
    chinese: "table",
}
