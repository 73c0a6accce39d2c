"""A service with nothing but jobs, for tests of the platform. Run as a module, it serves them."""

import time
from pathlib import Path

from google.protobuf.wrappers_pb2 import StringValue

from perdure.errors import InvalidInputError, UnavailableError
from perdure.platform import audit
from perdure.platform.calls import acting_as, current_call
from perdure.platform.parts import Part, Service
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1.admin_pb2 import CreateApiKeyRequest
from perdure.v1.options_pb2 import ROLE_ENGINEER
from perdure_cli.commands.serve import wait_for_signal


def gated(job, request):
    """Saves a checkpoint, waits for the file that the request names, and stores its answer."""
    first = job.load("first attempt") or str(job.attempt).encode()
    job.save("first attempt", first)
    while not Path(request.api_key.display_name).exists():
        job.progress(0.5, "at the gate")
        time.sleep(0.02)

    def store(tx):
        audit.record(tx, "toy.finish", job.id)
        return StringValue(value=f"{current_call().caller.subject}: attempts {first.decode()} to {job.attempt}")

    return store


def failing(job, request):
    how = request.api_key.display_name
    if how == "bad input":
        raise InvalidInputError("cells[2]", "is empty")
    if how == "bug":
        raise KeyError("a private detail")
    if job.attempt == 1:
        raise UnavailableError("the life service is unavailable")
    return StringValue(value=f"attempt {job.attempt}")


TOY = Service("toy", [Part(jobs={name: f"tests.support.toy_jobs:{name}" for name in ("gated", "failing")})])


def start(server, kind, text, request_id=""):
    with acting_as("engineer-1", "default", ROLE_ENGINEER):
        request = CreateApiKeyRequest(api_key={"display_name": str(text)}, request_id=request_id)
        return server.runtime.operations.start(kind, request)


if __name__ == "__main__":
    stop = wait_for_signal()
    with Server(Settings(), [TOY]) as serving:
        print(f"serving on {serving.address}", flush=True)
        stop.wait()
