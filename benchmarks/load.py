"""64 clients make mixed calls for two minutes, each as fast as it is answered, and with no retries.

The four services are separate processes on one Postgres over TCP, with TLS and API keys. Of every 100 calls, 50 are
calculations, 40 are reads, 8 store a dataset, one estimates a life and one assesses a qualification. Memory is the
services' resident size: its median over the last 20 s, against that from the 40th to the 60th second.
"""

import random
import secrets
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks._figures import Figure
from perdure import Client
from perdure.client.acceleration import law
from perdure.contracts import SERVICES
from perdure.errors import PerdureError
from perdure.platform.settings import Settings
from perdure.v1 import dataset_pb2
from tests.support.commands import ServerProcess
from tests.support.credentials import Authority
from tests.support.postgres import TcpPostgres, free_port

CLIENTS = 64
SECONDS = 120
_EXAMPLES = Path(__file__).parent.parent / "examples"


def _calls(client: Client, dataset: str) -> dict[Callable[[], object], int]:
    def store() -> object:
        points = [
            dataset_pb2.Measurement(cell="a", time=day, value=2 - day * random.random() / 100) for day in range(20)
        ]
        request = dataset_pb2.CreateDatasetRequest(
            quantity="capacity_ah",
            direction=dataset_pb2.AGEING_DIRECTION_FALLING,
            time_unit=dataset_pb2.TIME_UNIT_DAYS,
            measurements=points,
        )
        return client.datasets.create(request)

    return {
        lambda: client.statistics.sample_size(confidence=0.9, reliability=0.9): 25,
        lambda: client.acceleration.factor(law("arrhenius", ea="0.7 eV"), use={"temp_c": 30}, test={"temp_c": 85}): 25,
        lambda: client.datasets.get(dataset): 20,
        lambda: list(client.lab.list_campaigns()): 10,
        lambda: list(client.statistics.list_plans()): 10,
        store: 8,
        lambda: client.estimates.estimate(dataset, eol_fade=0.25): 1,
        lambda: client.qualifications.assess(_EXAMPLES / "qualification/lead-acid-pass.yaml"): 1,
    }


def _work(settings: Settings, dataset: str, seed: int, end: float) -> tuple[list[float], list[str]]:
    generator, times, errors = random.Random(seed), [], []
    with Client(settings=settings, retry_s=0) as client:
        calls = _calls(client, dataset)
        while (started := time.monotonic()) < end:
            try:
                generator.choices(list(calls), list(calls.values()))[0]()
            except PerdureError as error:
                errors.append(str(error))
            times.append(time.monotonic() - started)
    return times, errors


def _start(resources: ExitStack, folder: Path) -> tuple[Settings, list[psutil.Process]]:
    postgres = resources.enter_context(TcpPostgres(folder))
    with Client(settings=Settings.load(database_url=postgres.url)) as direct:
        token = direct.admin.create_key("load", ["admin"]).token
    ports = {name: free_port() for name in SERVICES}
    shared = Authority(folder).issue() | {f"{name}_address": f"127.0.0.1:{port}" for name, port in ports.items()}
    private = {"database_url": postgres.url, "auth": True, "service_secret": secrets.token_hex(32), "home": folder}
    environment = {f"PERDURE_{name.upper()}": str(value) for name, value in (shared | private).items()}
    servers = [
        resources.enter_context(ServerProcess(name, PERDURE_PORT=str(port), **environment))
        for name, port in ports.items()
    ]
    return Settings.load(token=token, **shared), [psutil.Process(server.process.pid) for server in servers]


def run() -> Iterator[Figure]:
    with ExitStack() as resources:
        settings, servers = _start(resources, Path(resources.enter_context(tempfile.TemporaryDirectory())))
        with Client(settings=settings) as client:
            dataset = client.datasets.upload(_EXAMPLES / "gen2_55c_asi.csv").name
            for call in _calls(client, dataset):
                call()
        started, sizes = time.monotonic(), {}
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(_work, settings, dataset, seed, started + SECONDS) for seed in range(CLIENTS)]
            while (elapsed := time.monotonic() - started) < SECONDS:
                sizes[elapsed] = sum(server.memory_info().rss for server in servers) / 2**20
                time.sleep(1)
    times = [seconds for future in clients for seconds in future.result()[0]]
    errors = Counter(error for future in clients for error in future.result()[1])
    early, late = (statistics.median(v for t, v in sizes.items() if at <= t < at + 20) for at in (40, SECONDS - 20))
    yield Figure("errors", errors.total(), at_most=0, detail=f"in {len(times):,} calls; {errors.most_common(3)}")
    yield Figure("calls a second", len(times) / SECONDS, detail=f"median {1000 * statistics.median(times):.0f} ms")
    yield Figure("growth of memory", 100 * (late / early - 1), "%", at_most=5, detail=f"{early:.0f} to {late:.0f} MiB")
