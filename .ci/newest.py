"""Install lowcrest as a user does, on the newest Python at hand and with no constraints file, and test it there.

With --quick, only quick.py runs. Otherwise the whole test suite follows it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".newest"
ASK_VERSION = "import ensurepip, sys; assert sys.version_info.releaselevel == 'final'; print(*sys.version_info[:2])"


def interpreters():
    """Those on the path, and those that pyenv keeps off it."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    folders += Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/*/bin")
    return [path for folder in folders for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name)]


def version_of(python):
    """(3, 13), say. It is empty for an interpreter that does not run, as pyenv's shims for unselected versions."""
    try:
        answer = subprocess.run([python, "-c", ASK_VERSION], capture_output=True, text=True)
    except OSError:
        return ()
    return () if answer.returncode else tuple(map(int, answer.stdout.split()))


def main():
    version, python = max(((version_of(python), python) for python in interpreters()), default=((), None))
    if version <= sys.version_info[:2]:
        print("test-newest: SKIPPED, since no Python newer than {}.{} was found.".format(*sys.version_info))
        return
    shutil.rmtree(ENVIRONMENT, ignore_errors=True)
    subprocess.run([python, "-m", "venv", ENVIRONMENT], check=True)
    python = ENVIRONMENT / "bin" / "python"
    install = [python, "-I", "-m", "pip", "install", "-q", "--no-compile"]
    subprocess.run([*install, ROOT], check=True)
    with tempfile.TemporaryDirectory() as elsewhere:
        subprocess.run([python, "-I", ROOT / ".ci" / "quick.py"], cwd=elsewhere, check=True)
    if "--quick" not in sys.argv:
        subprocess.run([*install, f"{ROOT}[dev]"], check=True)
        subprocess.run([python, "-I", "-m", "pytest", "-q", "-n", "2", "tests"], cwd=ROOT, check=True)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(f"test-newest failed: {error}")
