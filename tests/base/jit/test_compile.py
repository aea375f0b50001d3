import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import lowcrest as lc
from lowcrest._base.jit.compile import kernel

KERNEL = """
from lowcrest._base.jit.compile import kernel
from lowcrest._probe_routine import offset
from lowcrest._probe_constant import GAIN

@kernel
def probe(x):
    return GAIN * offset(x)
"""
ROUTINE = "from lowcrest._base.jit.compile import routine\n\n@routine\ndef offset(x):\n    return x + {}\n"


def test_a_cached_kernel_follows_the_routines_and_constants_of_other_files(tmp_path):
    package = tmp_path / "lowcrest"
    shutil.copytree(Path(lc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_probe.py").write_text(KERNEL)

    def run(offset, gain):
        (package / "_probe_routine.py").write_text(ROUTINE.format(offset))
        (package / "_probe_constant.py").write_text(f"GAIN = {gain}\n")
        program = "from lowcrest._probe import probe; print(probe(1), len(probe.stats.cache_hits))"
        environment = {**os.environ, "NUMBA_CACHE_DIR": ""}
        return subprocess.check_output([sys.executable, "-Bc", program], cwd=tmp_path, env=environment).split()

    assert [run(1, 10), run(1, 10), run(2, 10), run(2, 20)] == [
        [b"20", b"0"],
        [b"20", b"1"],
        [b"30", b"0"],
        [b"60", b"0"],
    ]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, suffix):
    (tmp_path / "damaged_probe.py").write_text("def probe(x):\n    return 3 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "damaged_probe", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "kernels"))

    def run():
        compiled = kernel(importlib.import_module("damaged_probe").probe)
        return compiled(2), len(compiled.stats.cache_hits)

    assert [run(), run()] == [(6, 0), (6, 1)]
    [file] = tmp_path.rglob(f"*.{suffix}")
    for spoil in (lambda _: b"", lambda whole: whole[:5], lambda whole: whole[:-40], lambda whole: bytes(len(whole))):
        file.write_bytes(spoil(file.read_bytes()))
        assert [run(), run()] == [(6, 0), (6, 1)]
