"""The nodes of one process: one, or all of them with a thread each."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from apbm_nav.config import InputError
from apbm_nav.ros import COMPOSED, LISTENING, NAVIGATOR
from apbm_nav.ros.node import StageNode
from apbm_nav.ros.pacing import NICENESS
from apbm_nav.ros.session import declare_settings, further_node, ros_node
from apbm_nav.runtime.wiring import running_nodes

#: Seconds for which one thread may keep another waiting for the interpreter. The default is 5 ms.
_SWITCH_INTERVAL = 0.0005


@contextmanager
def started(executable: str, arguments: Sequence[str]) -> Iterator[list[StageNode]]:
    name = NAVIGATOR[0] if executable == COMPOSED else executable
    with ros_node(name, arguments) as first, ExitStack() as others:
        nodes, log = {name: (first, declare_settings(first))}, first.get_logger()
        for other in running_nodes(nodes[name][1])[1:] if executable == COMPOSED else ():
            node = others.enter_context(further_node(other))
            if node.get_name() != other:
                raise InputError("it runs several nodes, so it cannot be given a node's name")
            nodes[other] = node, declare_settings(node)
        shells = [StageNode(node, name, settings) for name, (node, settings) in nodes.items()]
        # A full collection would walk all that was imported, and hold up the output meanwhile.
        gc.collect()
        gc.freeze()
        if not any(shell.is_urgent for shell in shells):
            os.nice(NICENESS)
        log.info(LISTENING)
        yield shells


def spin(nodes: Sequence[StageNode], goes_on: Callable[[], bool]) -> None:
    def work(node: StageNode) -> None:
        while goes_on():
            node.spin_once()

    threads = [threading.Thread(target=work, args=[node]) for node in nodes[1:]]
    if threads:
        sys.setswitchinterval(_SWITCH_INTERVAL)
    for thread in threads:
        thread.start()
    work(nodes[0])
    for thread in threads:
        thread.join()
