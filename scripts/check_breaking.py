"""Run `buf breaking` against the contracts of the last release.

The release's image holds only our own files, and buf needs their imports too. Those come from today's build.
"""

import gzip
import subprocess
import sys
import sysconfig
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorSet

ROOT = Path(__file__).resolve().parent.parent
BUF = str(Path(sysconfig.get_path("scripts"), "buf"))


def main(released: Path) -> int:
    built = subprocess.run([BUF, "build", "protos", "--output=-"], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    imports = [file for file in FileDescriptorSet.FromString(built).file if file.name.startswith("google/")]
    image = FileDescriptorSet(file=imports).SerializeToString() + gzip.decompress(released.read_bytes())
    command = [BUF, "breaking", "protos", "--against=-", "--exclude-imports"]
    return subprocess.run(command, cwd=ROOT, input=image, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
