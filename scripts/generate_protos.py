"""Generate `perdure.v1` from the contracts: all of them, or the files named on the command line."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROTOS = ROOT / "protos"
GOOGLE = ROOT / "build" / "google-protos"
TARGET = ROOT / "shared" / "perdure" / "v1"


def _package_folder(module: str) -> Path:
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise SystemExit(f"{module} is not installed; run `make install`")
    return Path(spec.origin).parent


def stage_google_protos(into: Path) -> None:
    """Copy Google's contracts out of the installed package, where protoc, buf and other clients can import them."""
    google = _package_folder("google.rpc.status_pb2").parent
    api = ("annotations", "client", "field_behavior", "http", "launch_stage")
    names = [f"api/{name}.proto" for name in api] + ["rpc/status.proto", "rpc/error_details.proto"]
    sources = {name: name for name in names} | {"longrunning/operations.proto": "longrunning/operations_proto.proto"}
    for name, source in sources.items():
        (into / "google" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(google / source, into / "google" / name)


def generate(files: Sequence[Path] = ()) -> None:
    """Write messages, stubs and their types. Each file is replaced whole, so a running process never reads half."""
    chosen = [file.resolve() for file in files] or sorted(PROTOS.rglob("*.proto"))
    GOOGLE.parent.mkdir(exist_ok=True)
    TARGET.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=GOOGLE.parent) as scratch:
        stage_google_protos(Path(scratch, "include"))
        outputs = [f"--{kind}_out=." for kind in ("python", "grpc_python", "mypy", "mypy_grpc")]
        command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", "-Iinclude", *outputs]
        command += ["--mypy_opt=quiet", "--mypy_grpc_opt=quiet,only_sync", *map(str, chosen)]
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
        if subprocess.run(command, cwd=scratch, env=os.environ | {"PATH": path}, check=False).returncode:
            raise SystemExit("the contracts do not compile")
        made = {file.name: file for file in Path(scratch, "perdure", "v1").iterdir()}
        for name, file in made.items():
            if not (TARGET / name).exists() or (TARGET / name).read_bytes() != file.read_bytes():
                file.replace(TARGET / name)
    (TARGET / "__init__.py").touch()
    if not files:
        stage_google_protos(GOOGLE)
        for stale in TARGET.glob("*_pb2*"):
            if stale.name not in made:
                stale.unlink()


if __name__ == "__main__":
    generate([Path(argument) for argument in sys.argv[1:]])
