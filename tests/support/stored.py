"""What a release stored, and what it answered about it. Run as a module, it writes both for a new stored format:

python -m tests.support.stored tests/stored/format-N
"""

import gzip
import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from google.protobuf import json_format, message_factory

from perdure import Client, contracts
from perdure.errors import FailedPreconditionError, InvalidInputError
from perdure.platform.backup import backup, restore
from perdure.platform.database import Database
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure_cli.suite import services
from tests.support.tour import tour

STORED = Path(__file__).parents[1] / "stored"
FORMATS = sorted(STORED.glob("format-*"))
PROJECT = "tour"
METHODS = {method.full_name: method for api in contracts.apis() for method in api.methods}


def scope_of(method):
    return next((name for name in ("parent", "name") if name in method.input_type.fields_by_name), None)


def request_for(method, **fields):
    return message_factory.GetMessageClass(method.input_type)(**fields)


def ask(connection, method, request, headers=(), timeout=120):
    """Every message of the answer. `request` may be a list of them for a method that takes a stream."""
    if method.client_streaming and not isinstance(request, list):
        request = [request]
    answer = connection.method(method)(request, timeout, headers)
    return list(answer) if method.server_streaming else [answer]


def as_json(messages):
    return [json_format.MessageToDict(message, preserving_proto_field_name=True) for message in messages]


def read_everything(connection):
    """(method, name, answers) for every List, Get and Stream method, on every resource that it applies to."""
    readers = [m for m in METHODS.values() if m.name.startswith(("List", "Get", "Stream")) and scope_of(m)]
    names = [f"projects/{PROJECT}"]
    for name in names:
        for method in readers:
            try:
                answers = as_json(ask(connection, method, request_for(method, **{scope_of(method): name})))
            except (InvalidInputError, FailedPreconditionError):
                continue
            is_project = name.count("/") == 1
            # A list of a project's resources also takes any name in the project; once is enough.
            if is_project or not (method.name.startswith("List") and _lists_a_project(connection, method)):
                yield method.full_name, name, answers
            lists = [value for value in answers[0].values() if isinstance(value, list)] if is_project else []
            names += [item["name"] for items in lists for item in items if "/" in item.get("name", "")]


def _lists_a_project(connection, method):
    try:
        return ask(connection, method, request_for(method, **{scope_of(method): f"projects/{PROJECT}"}))
    except InvalidInputError:
        return False


def restored(folder, database_url, **settings):
    """A server, not yet started, on a database filled from a stored format."""
    settings = Settings(database_url=database_url, port=0, shutdown_grace_s=1, **settings)
    with closing(Database(settings)) as database:
        restore(database, folder / "backup.sql.gz")
    return Server(settings, services())


def answers_of(folder):
    return json.loads(gzip.decompress((folder / "answers.json.gz").read_bytes()))


def write(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as home, Server(Settings(home=home, port=0), services()) as server:
        with Client(server.address, project=PROJECT) as client:
            tour(client)
            answers = list(read_everything(client.connection))
        backup(server.runtime.database, folder / "backup.sql.gz")
    (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode(), mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
