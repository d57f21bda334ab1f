"""Whole processes of the command line, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile

from .suite import Timed, axis, slow

# `plan` needs no kernel, so its cold time shows any compilation that creeps into the imports.
_COMMANDS = {
    "plan": "plan --dim 1000 --clients 500 --epsilon 1 --delta 1e-6 --radius 31.7",
    "demo": "demo --workers 1",
}


def _run(command: str, **environment: str) -> None:
    line = [sys.executable, "-m", "pprnumba", *_COMMANDS[command].split()]
    subprocess.run(line, env=os.environ | environment, stdout=subprocess.DEVNULL, check=True)


class Import(Timed):
    repeat = 4

    def timeraw_import(self) -> str:
        return "import pprnumba"


class Warm(Timed):
    repeat = 4
    param_names = ("command",)
    params = (axis(*_COMMANDS),)

    def setup_cache(self) -> None:
        for command in self.params[0]:
            _run(command)

    def time_command(self, command: str) -> None:
        _run(command)


class Cold(Timed):
    """With an empty NUMBA_CACHE_DIR."""

    repeat = 1
    param_names = ("command",)
    params = (axis(*_COMMANDS),)

    def setup(self, command: str) -> None:
        slow()

    def time_command(self, command: str) -> None:
        with tempfile.TemporaryDirectory() as cache:
            _run(command, NUMBA_CACHE_DIR=cache)
