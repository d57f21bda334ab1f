"""Peak memory on large files. It takes some minutes, and 5 GB of temporary disk."""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import signs
from measure.processes import PROGRAM
from measure.result import Result

_BYTES, _DIM, _BLOCK_ROWS = 2 * 10**9, 1000, 1000
_LIMIT = 500
_ENCODE = "-o x.ppr --sigma 6 --d-chunk 8 --workers 2 --radius"

# A child's peak starts at its parent's, so a small process stands between. Linux counts in KiB.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit)
"""


def peak_megabytes(folder: Path, line: str) -> float:
    """The largest resident size of any one process of a command, its workers included."""
    command = [sys.executable, "-c", _LAUNCHER, *PROGRAM, *line.split()]
    return int(subprocess.check_output(command, cwd=folder)) / 1e6


def _write_array(path: Path, size: int) -> None:
    block = signs(_BLOCK_ROWS, _DIM)
    count = size // block.nbytes
    header = {"descr": block.dtype.str, "fortran_order": False, "shape": (count * len(block), _DIM)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(block for _ in range(count))


def _write_table(path: Path) -> None:
    np.savetxt(path, signs(_BLOCK_ROWS, _DIM), delimiter=",")
    block = path.read_bytes()
    with path.open("ab") as file:
        file.writelines(block for _ in range(_BYTES // len(block)))


def _round_trip(folder: Path, radius: float) -> dict[str, float]:
    lines = f"encode x.npy {_ENCODE} {radius}", "decode x.ppr -o z.npy", "mean x.ppr -o z.npy"
    return {line.split()[0]: peak_megabytes(folder, line) for line in lines}


def results() -> Iterator[Result]:
    """The kernels are compiled beforehand."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peak_megabytes(folder, "demo")
        _write_array(folder / "x.npy", _BYTES // 10)
        tenth = _round_trip(folder, 32)
        _write_array(folder / "x.npy", _BYTES)
        for command, peak in _round_trip(folder, 32).items():
            yield Result(f"2 GB `.npy`: `{command}`", peak, "MB", _LIMIT)
            yield Result("the same, against a tenth of the rows", peak / tenth[command], "×", 1.1)

        with zipfile.ZipFile(folder / "x.npz", "w") as archive:
            archive.write(folder / "x.npy", "x.npy")
        (folder / "x.npy").unlink()
        _write_table(folder / "x.csv")
        for suffix in "npz", "csv":
            peak = peak_megabytes(folder, f"encode x.{suffix} {_ENCODE} 32")
            yield Result(f"2 GB `.{suffix}`: `encode`", peak, "MB", _LIMIT)

        np.save(folder / "x.npy", signs(1, 10_000_000))
        for command, peak in _round_trip(folder, 3163).items():
            yield Result(f"one row of 10 million: `{command}`", peak, "MB")
