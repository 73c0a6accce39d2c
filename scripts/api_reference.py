"""Write docs/api from the comments of the contracts. With --check, fail if it is out of date."""

import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import descriptor_pb2 as pb

from perdure.platform.access.roles import ROLE_NAMES
from perdure.v1 import options_pb2

ROOT = Path(__file__).resolve().parent.parent
PAGES = ROOT / "docs" / "api"
PACKAGE = ".perdure.v1."
NOTE = "<!-- Generated from the contracts by `make format`. -->"

Place = tuple[int, ...]
Definition = pb.DescriptorProto | pb.EnumDescriptorProto


def _nested(name: str, place: Place, item: Definition) -> Iterator[tuple[str, Place, Definition]]:
    yield name, place, item
    if isinstance(item, pb.DescriptorProto):
        for index, message in enumerate(item.nested_type):
            yield from _nested(f"{name}.{message.name}", (*place, item.NESTED_TYPE_FIELD_NUMBER, index), message)
        for index, enum in enumerate(item.enum_type):
            yield f"{name}.{enum.name}", (*place, item.ENUM_TYPE_FIELD_NUMBER, index), enum


def _definitions(file: pb.FileDescriptorProto) -> Iterator[tuple[str, Place, Definition]]:
    for index, message in enumerate(file.message_type):
        yield from _nested(message.name, (file.MESSAGE_TYPE_FIELD_NUMBER, index), message)
    for index, enum in enumerate(file.enum_type):
        yield enum.name, (file.ENUM_TYPE_FIELD_NUMBER, index), enum


def _is_map(item: Definition | None) -> bool:
    return isinstance(item, pb.DescriptorProto) and item.options.map_entry


class Page:
    """The reference of one file. `known` gives the page and definition of every type."""

    def __init__(self, file: pb.FileDescriptorProto, known: dict[str, tuple[str, Definition]]) -> None:
        self._file = file
        self._known = known
        self._comments = {tuple(at.path): at.leading_comments for at in file.source_code_info.location}

    def _comment(self, *place: int) -> str:
        return " ".join(self._comments.get(place, "").split()).replace("|", "\\|")

    def _link(self, type_name: str) -> str:
        name = type_name.removeprefix(PACKAGE)
        if name not in self._known:
            return name.lstrip(".")
        return f"[{name}]({self._known[name][0]}.md#{name.lower().replace('.', '')})"

    def _type(self, field: pb.FieldDescriptorProto) -> str:
        _, entry = self._known.get(field.type_name.removeprefix(PACKAGE), ("", None))
        if isinstance(entry, pb.DescriptorProto) and _is_map(entry):
            return "map of {} to {}".format(*map(self._type, entry.field))
        name = self._link(field.type_name) or field.Type.Name(field.type).removeprefix("TYPE_").lower()
        return "list of " * (field.label == field.LABEL_REPEATED) + "optional " * field.proto3_optional + name

    def _service(self, place: Place, service: pb.ServiceDescriptorProto) -> Iterator[str]:
        host = service.options.Extensions[options_pb2.host]
        yield f"\n## {service.name}\n\n{self._comment(*place)} Host: {host}.\n"
        yield "| Method | Request | Response | Role | Effect |\n|---|---|---|---|---|"
        for index, method in enumerate(service.method):
            request = "stream of " * method.client_streaming + self._link(method.input_type)
            response = "stream of " * method.server_streaming + self._link(method.output_type)
            role = ROLE_NAMES[method.options.Extensions[options_pb2.required_role]]
            effect = self._comment(*place, service.METHOD_FIELD_NUMBER, index)
            yield f"| `{method.name}` | {request} | {response} | {role} | {effect} |"

    def _members(self, place: Place, item: Definition) -> Iterator[str]:
        if isinstance(item, pb.EnumDescriptorProto):
            yield "| Value | Meaning |\n|---|---|"
            for index, value in enumerate(item.value):
                yield f"| `{value.name}` | {self._comment(*place, item.VALUE_FIELD_NUMBER, index)} |"
            return
        yield "| Field | Type | Meaning |\n|---|---|---|"
        for index, field in enumerate(item.field):
            in_choice = field.HasField("oneof_index") and not field.proto3_optional
            choice = f" (one of `{item.oneof_decl[field.oneof_index].name}`)" if in_choice else ""
            meaning = self._comment(*place, item.FIELD_FIELD_NUMBER, index)
            yield f"| `{field.name}`{choice} | {self._type(field)} | {meaning} |"

    def lines(self) -> Iterator[str]:
        yield f"{NOTE}\n# {self._file.name}"
        for index, service in enumerate(self._file.service):
            yield from self._service((self._file.SERVICE_FIELD_NUMBER, index), service)
        for name, place, item in _definitions(self._file):
            if not _is_map(item):
                yield f"\n## {name}\n\n{self._comment(*place)}\n"
                yield from self._members(place, item)


def pages() -> dict[str, str]:
    buf = Path(sysconfig.get_path("scripts"), "buf")
    command = [str(buf), "build", "protos", "--exclude-imports", "--as-file-descriptor-set", "--output=-"]
    built = pb.FileDescriptorSet.FromString(
        subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    )
    files = {Path(file.name).stem: file for file in sorted(built.file, key=lambda file: file.name)}
    known = {name: (stem, item) for stem, file in files.items() for name, _, item in _definitions(file)}
    index = [
        f"{NOTE}\n# API reference\n",
        "Every service also answers `google.longrunning.Operations`, gRPC health and reflection.",
        "[Calling the API](../clients.md) has the conventions.\n",
        "| Contract | Services |\n|---|---|",
        *(f"| [{stem}]({stem}.md) | {', '.join(s.name for s in file.service)} |" for stem, file in files.items()),
    ]
    written = {f"{stem}.md": Page(file, known).lines() for stem, file in files.items()} | {"README.md": iter(index)}
    return {name: "\n".join(lines) + "\n" for name, lines in written.items()}


def main(check: bool) -> None:
    wanted = pages()
    present = {page.name: page.read_text(encoding="utf-8") for page in PAGES.glob("*.md")}
    if check and wanted != present:
        raise SystemExit("docs/api is out of date; run `make format`")
    if not check:
        PAGES.mkdir(exist_ok=True)
        for name in present.keys() - wanted.keys():
            (PAGES / name).unlink()
        for name, text in wanted.items():
            (PAGES / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main("--check" in sys.argv)
