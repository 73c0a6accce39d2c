"""The production overlay's pods as processes on loopback, each with its manifest's command, environment and files."""

import os
import re
import shutil
import signal
import subprocess
import sysconfig
from contextlib import ExitStack
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from perdure import Client
from perdure.contracts import SERVICES
from perdure.platform.settings import Settings
from tests.support.commands import eventually
from tests.support.manifests import Manifests, make_secrets
from tests.support.otlp import TraceReceiver
from tests.support.postgres import TcpPostgres, free_port

_OWN_PORTS = ("PERDURE_HEALTH_PORT", "PERDURE_METRICS_PORT")


class Pod:
    def __init__(self, command, environment, folder):
        self.command, self.environment, self.folder = command, environment, folder
        self.start()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self.command, env=self.environment, cwd=self.folder, stdout=log, stderr=log)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def is_ready(self):
        """What the readiness probe would find."""
        assert self.process.poll() is None, self.log
        with grpc.insecure_channel(f"127.0.0.1:{self.environment['PERDURE_HEALTH_PORT']}") as channel:
            try:
                answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=3)
            except grpc.RpcError:
                return False
        return answer.status == answer.SERVING

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(45)
        finally:
            self.kill()


class Cluster:
    """`replicas` gives the number of pods by service. A headless name becomes the list of its replicas' addresses."""

    def __init__(self, folder, replicas, **extra_environment):
        self._folder, self._extra = folder, extra_environment
        self._resources = ExitStack()
        self.secrets = make_secrets(folder / "secrets")
        self.manifests = Manifests("production", self.secrets)
        self.ports = {name: [free_port() for _ in range(replicas.get(name, 1))] for name in self.manifests.pods}
        self.pods = {}

    def __enter__(self):
        with ExitStack() as self._resources:
            self.postgres = self._resources.enter_context(TcpPostgres(self._folder))
            self.manifests.secrets["perdure-database"]["PERDURE_DATABASE_URL"] = self.postgres.url
            self.traces = TraceReceiver()
            self._resources.callback(self.traces.close)
            self.ports["otel-collector"] = [self.traces.port]
            for name in self.manifests.pods.keys() - {"otel-collector"}:
                self.pods[name] = [self._start(name, port) for port in self.ports[name]]
            for job in self.pods["migrate"]:
                assert job.process.wait(300) == 0, job.log
            self.wait_until_ready()
            self.token = self._first_key()
            self._resources = self._resources.pop_all()
        return self

    def __exit__(self, *_):
        self._resources.close()

    def wait_until_ready(self):
        eventually(lambda: all(pod.is_ready() for name in SERVICES for pod in self.pods[name]), 300)

    def _start(self, name, port):
        folder = self._folder / f"{name}-{port}"
        folder.mkdir()
        for path, content in self.manifests.files(name).items():
            (folder / Path(path).name).write_text(content)

        def mapped(text):
            text = re.sub(r"dns:///(\w+):\d+", lambda match: self.address(match[1]), text)
            text = re.sub(r"//([a-z-]+):\d+$", lambda match: f"//127.0.0.1:{self.ports[match[1]][0]}", text)
            text = re.sub(r"--port=\d+", f"--port={port}", text)
            return text.replace("0.0.0.0", "127.0.0.1").replace("/etc/perdure/tls", str(folder))

        environment = {key: mapped(value) for key, value in self.manifests.environment(name).items()}
        environment |= {variable: str(free_port()) for variable in _OWN_PORTS}
        environment |= {"PERDURE_PORT": str(port), "PERDURE_GATEWAY_PORT": str(port), "HOME": str(folder)}
        environment |= {"PATH": os.defpath, "OTEL_BSP_SCHEDULE_DELAY": "200"} | self._extra
        environment |= {key: value for key, value in os.environ.items() if key.startswith("OPENBLAS")}
        program, *arguments = self.manifests.container(name)["command"]
        pod = Pod(
            [shutil.which(program, path=sysconfig.get_path("scripts")), *map(mapped, arguments)], environment, folder
        )
        self._resources.callback(pod.stop)
        return pod

    def _first_key(self):
        """As `kubectl exec deploy/life -- perdure keys create ...` does."""
        life = self.pods["life"][0]
        command = [life.command[0], "keys", "create", "first-admin", "--role=admin", "--all-projects", "--direct"]
        return subprocess.run(command, env=life.environment, capture_output=True, text=True, check=True).stdout.split()[
            -1
        ]

    def address(self, service):
        return "ipv4:" + ",".join(f"127.0.0.1:{port}" for port in self.ports[service])

    def client(self, project="default", token=None, retry_s=60):
        files = {"tls_ca_file": "ca.crt", "tls_cert_file": "tls.crt", "tls_key_file": "tls.key"}
        settings = Settings(
            **{name: self.secrets / file for name, file in files.items()},
            **{f"{service}_address": self.address(service) for service in SERVICES},
        )
        return self._resources.enter_context(
            Client(project=project, token=token or self.token, retry_s=retry_s, settings=settings)
        )
