"""The ranks of one shard. A shard of one rank never loads MPI."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from panelboot.errors import RunError

_SIZE_CLUES = "SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"
# A launcher that is told to abort drops the output that it has not passed on yet, and with it the cause.
_SECONDS_TO_FORWARD = 0.5


def mpi_is_beside_python(environment: Mapping[str, str]) -> bool:
    """Whether ranks load a library that was installed with panelboot, and not the site's own."""
    return "MPI4PY_LIBMPI" not in environment and any(Path(sys.prefix, "lib").glob("libmpi*"))


class Communicator:
    def __init__(self, expected_ranks: int) -> None:
        self.rank, self.size, self._comm = 0, 1, None
        if expected_ranks > 1:
            if "SLURM_STEP_ID" in os.environ and mpi_is_beside_python(os.environ):
                # Over UCX, MPICH pads its address with stray memory, which at times makes it too long for Slurm.
                os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
            from mpi4py import MPI

            self._comm = MPI.COMM_WORLD
            self.rank, self.size = self._comm.rank, self._comm.size
            if self.size != expected_ranks:
                clues = ", ".join(f"{name}={os.environ[name]}" for name in _SIZE_CLUES if name in os.environ)
                raise RunError(
                    f"Expected {expected_ranks} MPI ranks, but this is rank {self.rank} of {self.size} "
                    f"({MPI.get_vendor()[0]}{', ' + clues if clues else ''}). The launcher does not match the MPI "
                    "library: use that library's own mpiexec, or under Slurm set mpi_type in the site file, "
                    "which `panelboot check` finds."
                )

    def read_once(self, read: Callable[[], Any]) -> Any:
        """Read on the first rank and broadcast, so that a large job does not storm the file system."""
        content = read() if self.rank == 0 else None
        return self._comm.bcast(content) if self._comm else content

    def meet(self, report: Any, give_up: Callable[[], bool]) -> list[Any] | None:
        """Every rank's report, once all have arrived; None if we gave up first. Sleeps where MPI would spin."""
        if self._comm is None:
            return [report]
        arrival = self._comm.Ibarrier()
        while not arrival.Test():
            if give_up():
                return None
            time.sleep(0.002)
        return self._comm.allgather(report)

    def abort(self) -> NoReturn:
        """End every rank. Merely exiting would leave the others waiting for ever."""
        if self._comm is not None:
            time.sleep(_SECONDS_TO_FORWARD)
            self._comm.Abort(1)
        raise SystemExit(1)
