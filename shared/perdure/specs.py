"""Specs: a request message written as YAML. Every problem is reported at once, with its line."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import yaml
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.spec_values import enum_value, is_null, scalar_value, set_from_text
from perdure.tables.encoding import decode
from perdure.tables.files import data_file, printable_name
from perdure.tables.limits import file_error, quoted
from perdure.v1.table_pb2 import DataFile

__all__ = ["data_file", "parse_spec", "read_spec"]

M = TypeVar("M", bound=Message)
MAX_SPEC_BYTES = 4 * 2**20
_MAX_VALUES = 500_000
_MAX_DEPTH = 40
_MAX_PROBLEMS = 50


def read_spec(path: str | PathLike[str], message_type: type[M]) -> M:
    """Read a YAML file into a message. Data files that it names are found beside it."""
    source = Path(path)
    name = printable_name(source)
    with source.open("rb") as stream:
        content = stream.read(MAX_SPEC_BYTES + 1)
    if len(content) > MAX_SPEC_BYTES:
        raise file_error(name, f"is larger than the limit of {MAX_SPEC_BYTES >> 20} MiB for a spec")
    return _Filler(name, source.parent).run(_compose(decode(content, name)[0], name), message_type())


def parse_spec(spec: Mapping[str, Any], message_type: type[M], folder: Path = Path()) -> M:
    """The same for a spec that is already a dictionary."""
    try:
        text = yaml.dump(dict(spec), Dumper=_Dumper, sort_keys=False)
    except yaml.YAMLError as error:
        raise InvalidInputError("", f"a spec holds only text, numbers, lists and dictionaries: {error}") from None
    return _Filler("", folder).run(_compose(text, "the spec"), message_type())


class _Dumper(yaml.SafeDumper):
    """Also writes paths and NumPy's numbers."""


_Dumper.add_multi_representer(
    object, lambda dumper, x: dumper.represent_data(x.tolist() if hasattr(x, "tolist") else str(x))
)
_Dumper.add_multi_representer(dict, yaml.SafeDumper.represent_dict)


def _compose(text: str, name: str) -> yaml.Node:
    """The tree of nodes. Scalars stay text until their field is known, so `no`, 010 and 1:30 are never misread."""
    # What a copy from a web page or a chat brings along: code fences, and no-break spaces in the layout.
    text = re.sub(r"(?m)^```\w* *$", "", text)
    text = re.sub(r"(?m)^[ \u00a0]+|[:-]\u00a0|\u00a0(?=:)", lambda found: found[0].replace("\u00a0", " "), text)
    try:
        node: yaml.Node | None = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = "a tab stands here; indent with spaces" if "'\\t'" in str(error.problem) else error.problem
        context = f" ({error.context})" if error.context else ""
        raise InvalidInputError("", f"{name} line {mark.line + 1 if mark else 1}: {problem}{context}") from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError):
        raise file_error(name, "is not YAML; it holds unprintable characters, or is nested without end") from None
    if node is None:
        raise file_error(name, "is empty; a spec has lines that read `key: value`")
    return node


class _Filler:
    def __init__(self, name: str, folder: Path) -> None:
        self._name = name
        self._folder = folder
        self._problems = Problems()
        self._values = 0

    def run(self, node: yaml.Node, message: M) -> M:
        self._message(node, message, "")
        if self._problems.violations:
            raise InvalidInputError.of(self._problems.violations[:_MAX_PROBLEMS])
        return message

    def _report(self, node: yaml.Node, path: str, problem: str) -> None:
        self._problems.add(path, problem + (f" ({self._name} line {node.start_mark.line + 1})" if self._name else ""))

    def _count(self, depth: int) -> None:
        """Aliases can make a short file endless."""
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise file_error(self._name or "the spec", "is nested too deeply, or holds too many values")

    def _entries(self, node: yaml.Node, path: str, depth: int = 0) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """A mapping's keys with their nodes, with `<<` merged in."""
        self._count(depth)
        if not isinstance(node, yaml.MappingNode):
            self._report(node, path, "must be lines that read `key: value`, with a space after the colon")
            return {}
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own = merged.copy()
        for key, value in node.value:
            self._count(depth)
            if not isinstance(key, yaml.ScalarNode):
                self._report(key, path, "has a key that is not a name")
            elif key.value == "<<":
                for other in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    merged |= self._entries(other, path, depth + 1)
            elif key.value.strip() in own:
                self._report(key, _join(path, key.value), "is given twice; keep one")
            else:
                own[key.value.strip()] = (key, value)
        return merged | own

    def _message(self, node: yaml.Node, message: Message, path: str) -> None:
        self._count(path.count("."))
        message.SetInParent()
        if isinstance(message, DataFile):
            self._data_file(node, message, path)
        elif isinstance(node, yaml.ScalarNode) and path:
            try:
                if not is_null(node):
                    set_from_text(message, node.value)
            except InvalidInputError as error:
                self._report(node, path, error.violations[0].description)
        else:
            self._fields(self._entries(node, path), message, path)

    def _fields(self, entries: Mapping[str, tuple[yaml.Node, yaml.Node]], message: Message, path: str) -> None:
        fields: Mapping[str, Any] = message.DESCRIPTOR.fields_by_name
        spellings = {name.replace("_", ""): field for name, field in fields.items()}
        seen: dict[str, str] = {}
        for text, (key, value) in entries.items():
            field = fields.get(text) or spellings.get(re.sub(r"[-_ ]", "", text.lower()))
            if field is None:
                self._report(key, _join(path, text[:60]), f"is not a key here; {_hint(text, message)}")
                continue
            group = field.containing_oneof.name if field.containing_oneof else field.name
            if group in seen:
                self._report(key, _join(path, text), f"cannot stand beside {seen[group]}; keep one")
            seen[group] = text
            self._field(value, message, field, _join(path, field.name))

    def _field(self, node: yaml.Node, message: Message, field: FieldDescriptor, path: str) -> None:
        target = getattr(message, field.name)
        if is_null(node) and (field.is_repeated or not field.message_type or not field.containing_oneof):
            if not node.value and not field.is_repeated and not field.message_type:
                self._report(node, path, "has no value; give one, or remove the key")
        elif field.message_type and field.message_type.GetOptions().map_entry:
            keys, values = field.message_type.fields
            for text, (key, value) in self._entries(node, path).items():
                if (name := text if keys.type == keys.TYPE_STRING else self._scalar(key, keys, path, text)) is None:
                    continue
                if values.message_type:
                    self._message(value, target[name], f"{path}[{text}]")
                elif (read := self._scalar(value, values, f"{path}[{text}]", text)) is not None:
                    target[name] = read
        elif field.is_repeated:
            for index, item in enumerate(node.value if isinstance(node, yaml.SequenceNode) else [node]):
                if field.message_type:
                    self._message(item, target.add(), f"{path}[{index}]")
                elif (read := self._scalar(item, field, f"{path}[{index}]", field.name)) is not None:
                    target.append(read)
        elif field.message_type:
            self._message(node, target, path)
        elif (read := self._scalar(node, field, path, field.name)) is not None:
            setattr(message, field.name, read)

    def _scalar(self, node: yaml.Node, field: FieldDescriptor, path: str, name: str) -> Any:
        self._count(0)
        if not isinstance(node, yaml.ScalarNode):
            self._report(node, path, "must be one value, not a list or further keys")
            return None
        try:
            return enum_value(field.enum_type, node.value) if field.enum_type else scalar_value(field, node.value, name)
        except InvalidInputError as error:
            self._report(node, path, error.violations[0].description)
            return None

    def _data_file(self, node: yaml.Node, file: DataFile, path: str) -> None:
        entries = {"file": (node, node)} if isinstance(node, yaml.ScalarNode) else self._entries(node, path)
        _, named = entries.pop("file", None) or entries.pop("file_name", None) or (None, None)
        if "options" in entries:
            self._message(entries.pop("options")[1], file.options, f"{path}.options")
        self._fields(entries, file.options, path)
        if not isinstance(named, yaml.ScalarNode) or is_null(named):
            self._report(node, path, "must name a file, as `cells.csv` or `{file: cells.xlsx, sheet: Data}`")
            return
        try:
            read = data_file(self._folder / named.value.replace("\\", "/"))
            file.file_name, file.content = read.file_name, read.content
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            self._report(named, path, f"cannot read {quoted(named.value, 200)} beside the spec: {reason}")


def _join(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def _hint(key: str, message: Message) -> str:
    names = [name for name in message.DESCRIPTOR.fields_by_name if name not in ("parent", "request_id")]
    if not names:
        return "this takes no keys"
    with_unit = [name for name in names if name.startswith(f"{key.lower()}_")]
    return f'did you mean "{with_unit[0]}"?' if len(with_unit) == 1 else suggestion(key, names)
