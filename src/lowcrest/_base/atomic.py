"""Writing files so that nothing is lost: whole or not at all, and over an existing file only when told to."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lowcrest._base.errors import InputError

_draft_folders: set[Path] = set()


def check_writable(*paths: Path, overwrite: bool) -> None:
    """Refuse now, before any long work, what `writing` would refuse later."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or overwrite it with --force (overwrite=True).")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a device or a pipe, which cannot be replaced safely. Name an ordinary file.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write {path}: the folder {path.parent} is not writable. Choose another.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"Two of the outputs {', '.join(map(str, paths))} are the same file. Name them apart.")


@contextmanager
def writing(*paths: Path, overwrite: bool, were_free: bool = False) -> Iterator[list[Path]]:
    """Yield a temporary path for each of `paths`, with the same file name. Rename them all if the block succeeds.

    If another program takes a name meanwhile, or has since the names `were_free`, both its file and ours are kept.
    """
    check_writable(*paths, overwrite=overwrite or were_free)
    targets = [path.resolve() for path in paths]
    try:
        with ExitStack() as cleanup:
            drafts = []
            for target in targets:
                # Not mkdtemp: on Windows its files inherit private permissions, and keep them when they are renamed.
                folder = target.with_name(f".lowcrest-{os.urandom(8).hex()}")
                _draft_folders.add(folder)
                cleanup.callback(_discard, folder)
                folder.mkdir()
                drafts.append(folder / target.name)
            yield drafts
            for draft in drafts:
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
            taken = [] if overwrite else [target for target in targets if target.exists()]
            if taken:
                mark = os.urandom(3).hex()
                targets = [target.with_name(f"{mark}-{target.name}") for target in targets]
            for draft, target in zip(drafts, targets, strict=True):
                with suppress(OSError):  # There is no file to replace, or its disk has no permissions.
                    shutil.copymode(target, draft)
                draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {paths[0]}: {reason}. Free some space, or choose another place.") from error
    if taken:
        ours = ", ".join(map(str, targets))
        raise InputError(f"{taken[0]} was created during the run, and is left as it is. The output is in {ours}.")


def discard_drafts() -> None:
    """Remove what is being written, for a process that must end without unwinding."""
    for folder in list(_draft_folders):
        _discard(folder)


def _discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _draft_folders.discard(folder)
