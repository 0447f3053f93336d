"""This process as one of several that mpiexec started. Nothing here needs MPI itself."""

import os
import sys
import time
from typing import NamedTuple, NoReturn

_VARIABLES = (("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"), ("PMI_RANK", "PMI_SIZE"))  # Open MPI, MPICH
_PATIENCE = 20.0  # seconds for rank 0 to meet the same error, close the results and report it


class Launch(NamedTuple):
    rank: int = 0
    size: int = 1

    @staticmethod
    def detect() -> "Launch":
        for names in _VARIABLES:
            rank, size = (os.environ.get(name, "") for name in names)
            if rank.isdecimal() and size.isdecimal():
                return Launch(int(rank), int(size))
        return Launch()

    def abort(self, held: str, status: int) -> NoReturn:
        """Leave without finalising MPI, which would wait for the others. mpiexec then ends them all."""
        if self.rank:
            time.sleep(_PATIENCE)
            print(f"femdae: on rank {self.rank}:\n{held}", end="", file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
