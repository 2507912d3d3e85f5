"""The topics of a bag, whether they are read or not."""

from apbm_nav.logs.bags.files import bag_files, bag_messages
from apbm_nav.logs.bags.storage import Channel
from apbm_nav.logs.bags.topics import absolute
from apbm_nav.logs.log import Log
from apbm_nav.records import IMU, Findings


def topic_types(log: Log) -> dict[str, str]:
    """The type of each topic in the bag that `log` came from. Empty for a CSV folder."""
    types: dict[str, str] = {}

    def note(channel: Channel) -> bool:
        types.setdefault(absolute(channel.topic), channel.type_name)
        return False

    if log.sources[IMU].startswith("/"):
        said_already = Findings()
        files = bag_files(log.path, said_already) if log.path.is_dir() else [log.path]
        for _ in bag_messages(files, note, said_already):
            pass
    return types
