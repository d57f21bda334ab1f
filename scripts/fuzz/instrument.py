"""Coverage for atheris, on all of the package but its kernels, which Numba must compile."""

import importlib.util
from contextlib import AbstractContextManager
from pathlib import Path

import atheris


def python_layer() -> AbstractContextManager[object]:
    """Import the package inside this."""
    package = Path(importlib.util.find_spec("pprnumba").origin).parent
    kernels = (path.relative_to(package.parent) for path in package.glob("kernels/**/*.py"))
    names = [".".join(path.with_suffix("").parts) for path in kernels]
    return atheris.instrument_imports(include=["pprnumba"], exclude=names)
