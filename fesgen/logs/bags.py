"""The messages in a ROS bag. Each type is decoded apart, so that one that cannot be does not spoil the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from fesgen.errors import FesgenError
from fesgen.logs.table import needs_extra, reporting_damage, require_rows

REINDEX = "Try `rosbag reindex`, or for ROS 2 `ros2 bag reindex`. The name of a ROS 1 bag must end in .bag."
MOST_MESSAGE_BYTES = 4096  # larger ones are pictures or scans
IDL_HEADING = "=" * 80 + "\nIDL: "
UNDEFINED = "unknown"  # the recorder's encoding for a type whose definition it did not find


def messages(path: Path) -> Iterator[tuple[str, int, Any]]:
    """The topic, the time of recording in nanoseconds, and the message, or None for one that is not read."""
    try:
        from rosbags import rosbag1, rosbag2
    except ImportError:
        raise needs_extra(path, "a ROS bag") from None
    is_ros1 = path.suffix == ".bag" and path.is_file()
    decoder = cache(partial(_decoder, is_ros1))
    with (
        reporting_damage(f"{path} is a ROS bag, but it is damaged or was not closed", REINDEX),
        _allowing_undefined_types(path),
        rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path) as reader,
    ):
        require_rows(path, reader.message_count)
        for connection, nanoseconds, data in reader.messages():
            decode = decoder(connection.msgtype, connection.msgdef.data)
            yield connection.topic, nanoseconds, decode(data) if decode and len(data) <= MOST_MESSAGE_BYTES else None


def _decoder(is_ros1: bool, name: str, definition: str) -> Callable[[bytes], Any] | None:
    from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

    if "/msg/" not in name:  # for a service's events, the recorder stores the service's definition and not theirs
        return None
    store = get_typestore(Stores.EMPTY if definition else Stores.LATEST)
    try:
        if definition.startswith(IDL_HEADING):
            for part in definition.split(IDL_HEADING)[1:]:
                store.register(get_types_from_idl(part.partition("\n")[2]))
        elif definition:
            store.register(get_types_from_msg(definition, name))
        store.get_msgdef(name)  # fails if it, or a type within it, is not defined
    except (TypesysError, KeyError):
        return None
    return partial(store.deserialize_ros1 if is_ros1 else store.deserialize_cdr, typename=name)


@contextmanager
def _allowing_undefined_types(path: Path) -> Iterator[None]:
    """rosbags fails on a bag that has one. In MCAP files it can be told to take it for a type without definition."""
    from rosbags.rosbag2 import storage_mcap

    strict = getattr(storage_mcap, "get_msgdef", None)
    if strict:
        storage_mcap.get_msgdef = lambda schema: strict(None if schema and schema.encoding == UNDEFINED else schema)
    try:
        yield
    except KeyError as error:
        if error.args != (UNDEFINED,):
            raise
        raise FesgenError(
            f"{path} has a topic whose type the recorder could not define, and cannot be opened with it. Copy the "
            "other topics to a new bag with `ros2 bag convert`."
        ) from None
    finally:
        if strict:
            storage_mcap.get_msgdef = strict
