"""What a process is told when it has been started ahead of its work, so as to load its libraries meanwhile."""

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple


class Order(NamedTuple):
    """All that a command would have been given at its start."""

    arguments: list[str]
    folder: str
    variables: dict[str, str]
    log: str

    def line(self) -> bytes:
        return f"{json.dumps(self)}\n".encode()

    @staticmethod
    def read(line: bytes) -> "Order":
        return Order(*json.loads(line))

    def take_surroundings(self) -> None:
        os.chdir(self.folder)
        os.environ.clear()
        os.environ.update(self.variables)

    def print_to_log(self) -> None:
        with Path(self.log).open("ab") as file:
            for stream in sys.stdout, sys.stderr:
                os.dup2(file.fileno(), stream.fileno())
