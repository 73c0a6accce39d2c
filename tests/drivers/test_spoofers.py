"""The Arbin and Maccor drivers against the spoofers of pycti-arbin and pymacnet, which others wrote.

A spoofer keeps no state of its own: it acknowledges commands, and reports what the test tells it to.
"""

import json
import socket
from contextlib import ExitStack, suppress

import pytest
from pyctiarbin import Msg
from pyctiarbin.arbinspoofer.arbin_spoofer import ArbinSpoofer, SocketWorker
from pymacnet import messages
from pymacnet.maccorspoofer.MaccorSpoofer import MaccorSpoofer, _JsonWorker

from perdure_lab.drivers.arbin import Arbin
from perdure_lab.drivers.interface import Endpoint, Limits, Mode, Output, SetPoint
from perdure_lab.drivers.maccor import Maccor
from tests.support.commands import eventually


@pytest.fixture
def reserve_port():
    """A spoofer cannot tell which port it got. A bound socket keeps one ours; the spoofer shares it by SO_REUSEADDR."""

    def reserve():
        holder = held.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    with ExitStack() as held:
        yield reserve


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def overhear(monkeypatch, worker, method, then=lambda _: None):
    """Every request that the spoofer gets."""
    heard, answer = [], getattr(worker, method)

    def listening(self, request):
        heard.append(request)
        then(request)
        return answer(self, request)

    monkeypatch.setattr(worker, method, listening)
    return heard


def test_arbin_against_the_spoofer_of_pycti_arbin(reserve_port, monkeypatch, request):
    port = reserve_port()
    spoofer = ArbinSpoofer({"ip": "127.0.0.1", "port": port, "num_channels": 16})
    effects = {Msg.StartSchedule.Client.command_code: 3, Msg.StopSchedule.Client.command_code: 0}

    def react(frame):
        if (code := int.from_bytes(frame[12:16], "little")) in effects:
            spoofer.update_channel_status(4, {"status": effects[code]})

    heard = overhear(monkeypatch, SocketWorker, "_SocketWorker__process_client_msg", react)
    spoofer.start()
    request.addfinalizer(spoofer.stop)
    eventually(lambda: listens(port))
    driver = Arbin(Endpoint(f"127.0.0.1:{port}", {"user": "lab"}, "open sesame", 5))
    request.addfinalizer(driver.close)

    assert "16 channels" in driver.identify()
    driver.start_schedule(5, "Ageing.sdx", "cell-1")
    readings = {"voltage_v": 3.75, "current_a": -1.5, "test_time_s": 12.5, "step_and_cycle_format": "[1] 7: Step_G"}
    spoofer.update_channel_status(4, readings)
    assert driver.read(5) == (3.75, -1.5, Output.ON, None, 12.5, 7, "", False)
    assert driver.read(4).output is Output.OFF
    driver.open_circuit(5)

    def sent(kind):
        return next(frame for frame in heard if int.from_bytes(frame[12:16], "little") == kind.Client.command_code)

    assert sent(Msg.Login) == Msg.Login.Client.pack({"username": "lab", "password": "open sesame"})
    assert sent(Msg.ChannelInfo) == Msg.ChannelInfo.Client.pack({"channel": 0})
    assert sent(Msg.StopSchedule) == Msg.StopSchedule.Client.pack({"channel": 4})
    zeros = {"test_capacity_ah": 0} | {f"user_variable_{n}": 0 for n in range(1, 17)}
    assert sent(Msg.AssignSchedule) == Msg.AssignSchedule.Client.pack({"channel": 4, "schedule": "Ageing.sdx"} | zeros)
    name = Msg.StartSchedule.Client.unpack(sent(Msg.StartSchedule))["test_name"]
    assert name.startswith("cell-1-")
    assert sent(Msg.StartSchedule) == Msg.StartSchedule.Client.pack({"channel": 4, "test_name": name})


def test_maccor_against_the_spoofer_of_pymacnet(reserve_port, monkeypatch, request):
    port = reserve_port()
    spoofer = MaccorSpoofer(
        {"server_ip": "127.0.0.1", "json_port": port, "tcp_port": reserve_port(), "num_channels": 16}
    )
    effects = {(6, 7): 2, (6, 2): 2, (6, 5): 0}

    def react(text):
        if (function := tuple(json.loads(text)["params"][name] for name in ("FClass", "FNum"))) in effects:
            spoofer.update_channel_status(4, {"Stat": effects[function]})

    heard = overhear(monkeypatch, _JsonWorker, "_process_client_msg", react)
    spoofer.start()
    request.addfinalizer(spoofer.stop)
    eventually(lambda: listens(port))
    # The spoofer knows neither the channel's specification nor Suspend.
    driver = Maccor(Endpoint(f"127.0.0.1:{port}", {"current_range": "4", "c_rate_a": "2"}, timeout_s=5))
    request.addfinalizer(driver.close)

    assert driver.identify() == "Maccor Win10, 16 channels, software 3.2.18"
    driver.protect(5, Limits(2.5, 4.3, 1, 2, 60), 30)
    driver.apply(5, SetPoint(Mode.CURRENT, -1.5, 3.0, 4.2, 1.5))
    spoofer.update_channel_status(4, {"RF1": 2, "Current": 1.5, "Voltage": 3.75})
    assert driver.read(5)[:3] == (3.75, -1.5, Output.ON)
    driver.apply(5, SetPoint(Mode.CURRENT, 0, 3.0, 4.2, 1))
    driver.open_circuit(5)
    assert driver.read(5).output is Output.OFF
    driver.start_schedule(5, "Ageing", "cell-1")

    commands = [params for text in heard if (params := json.loads(text)["params"])["FClass"] == 6]
    assert {params["Chan"] for params in commands} == {4}
    levels = [(params["ChMode"], params["Current"], params["Voltage"]) for params in commands if params["FNum"] == 8]
    assert levels == [("D", 1.5, 3.0), ("C", 0, 4.2)]
    for theirs in (
        messages.tx_set_safety_limits_msg,
        messages.tx_start_test_with_direct_control_msg,
        messages.tx_set_direct_output_msg,
        messages.tx_start_test_with_procedure_msg,
        messages.tx_reset_channel_msg,
    ):
        assert (
            next(ours for ours in commands if ours["FNum"] == theirs["params"]["FNum"]).keys()
            == theirs["params"].keys()
        )
