"""Writing a payload whose length is not known until its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.errors import InputError


@contextmanager
def payload_writer(path: Path, *, is_bytes: bool) -> Iterator[Callable[[NDArray[Any]], object]]:
    """Yield what appends bytes to `path`; or complex symbols, in the format that its suffix names."""
    suffix = path.suffix.lower()
    if not is_bytes and suffix not in (".npy", ".csv"):
        raise InputError(
            f"The payload is complex symbols, so end the name {path.name!r} in .npy or .csv. "
            "To get bytes, name their constellation, as in --code 16qam."
        )
    with path.open("wb") as file:
        if is_bytes:
            yield lambda values: file.write(values.tobytes())
        elif suffix == ".csv":
            file.write(b"real,imag\n")
            yield lambda values: np.savetxt(file, np.c_[values.real, values.imag], fmt="%.17g", delimiter=",")
        else:
            # NumPy leaves room in the header for the length to grow, so it can be written again at the end.
            header = {"descr": "<c16", "fortran_order": False}
            np.lib.format.write_array_header_1_0(file, header | {"shape": (0,)})
            start = file.tell()
            yield lambda values: file.write(values.astype("<c16").tobytes())
            count = (file.tell() - start) // 16
            file.seek(0)
            np.lib.format.write_array_header_1_0(file, header | {"shape": (count,)})
