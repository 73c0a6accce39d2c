"""The result of any reduction, as lines and tables under the contract's own names."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

from google.protobuf.message import Message

from perdure.v1.cycler_log_pb2 import LogRows
from perdure_cli import output

_FOOTER = ("method", "warnings", "provenance")


def _text(message: Message, field: Any) -> str:
    value = getattr(message, field.name)
    if field.has_presence and not message.HasField(field.name):
        return ""
    if isinstance(value, LogRows):
        return f"{value.first_row}-{value.last_row}" + (f" into {value.end_file_name}" if value.end_file_name else "")
    if field.enum_type:
        return str(field.enum_type.values_by_number[value].name).rpartition("_")[2].lower() if value else ""
    return ("yes" if value else "no") if isinstance(value, bool) else f"{value:.6g}"


def flat_fields(message: Message, *, with_files: bool = False) -> Iterator[tuple[str, Message, Any]]:
    """Each single value of a message and of those within it, with its name and its holder."""
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.is_repeated or field.name in _FOOTER:
            continue
        if isinstance(value, Message) and (with_files or not isinstance(value, LogRows)):
            for name, holder, inner in flat_fields(value, with_files=with_files):
                yield name if isinstance(value, LogRows) else f"{field.name}_{name}", holder, inner
        else:
            yield field.name, message, field


def lists(message: Message) -> Iterator[list[Message]]:
    """The lists within a result; a list of lists is given as one."""
    for field, items in message.ListFields():
        if field.is_repeated and field.name not in _FOOTER:
            yield list(items)
            if inner := [item for each in items for found in lists(each) for item in found]:
                yield inner


def _show_list(items: list[Message]) -> None:
    rows = [{name: _text(holder, field) for name, holder, field in flat_fields(item)} for item in items]
    files = [getattr(getattr(item, "rows", None), "file_name", "") for item in items]
    if len(set(files)) > 1:
        rows = [{"file": file} | row for file, row in zip(files, rows, strict=True)]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    output.say()
    output.show_table(
        [fill(name.replace("_", " "), 12, break_long_words=False) for name in names],
        [[row[name] for name in names] for row in rows],
    )


def show_reduction(result: Any) -> None:
    output.say(f"{result.method.title} ({result.method.reference})")
    for name, holder, field in flat_fields(result):
        if text := _text(holder, field):
            output.say(f"  {name}: {text}")
    for items in lists(result):
        _show_list(items)
    output.show_warnings(result.warnings)
