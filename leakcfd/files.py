"""Writing files so that a failure or an interruption never spoils the earlier ones."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from leakcfd.errors import InputError

MANIFEST = ".leakcfd-files"
"""Lists the files in a results folder that are ours to replace."""


def write_atomically(path: str | Path, content: bytes | str) -> None:
    """Readers see the old file or the new one, never a part. Text is written as UTF-8."""
    path = Path(path)
    draft = path.with_name(f".leakcfd-{secrets.token_hex(6)}.tmp")
    with _explaining_failure(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def replacing_results(folder: str | Path, *, superseding: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write into; on success its files replace the results in ``folder``.

    Earlier results named in ``superseding`` are removed if they are not written again; the rest may be
    another command's, and stay. Files that leakcfd did not write are never removed or overwritten.
    """
    folder = Path(folder)
    staging = folder / f".leakcfd-{secrets.token_hex(6)}.tmp"
    with _explaining_failure(folder):
        is_new = not folder.exists()
        staging.mkdir(parents=True)
        try:
            yield staging
            _publish(staging, folder, set(superseding))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


def check_results_folder(folder: str | Path, names: Iterable[str] = ()) -> None:
    """Say before a long solve whether ``names`` could be written into ``folder``."""
    folder = Path(folder)
    with _explaining_failure(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so results cannot go in it. Choose another folder.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest}: no permission to write here. Choose another folder.")
        ours = _our_files(folder)
        for name in names:
            if (folder / name).is_dir() or (name not in ours and os.path.lexists(folder / name)):
                raise InputError(
                    f"{folder / name} is in the way, and is not recorded as an earlier result. "
                    "Move it, or choose another folder."
                )


def _publish(staging: Path, folder: Path, superseded: set[str]) -> None:
    written = {path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file()}
    check_results_folder(folder, written)
    earlier = _our_files(folder)
    stale = (earlier & superseded) - written
    with _postponing_interrupts():
        write_atomically(folder / MANIFEST, "\n".join(sorted(written | earlier)))
        for name in sorted(written):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)
        for name in stale:
            if (folder / name).is_file():
                (folder / name).unlink()
        write_atomically(folder / MANIFEST, "\n".join(sorted(written | (earlier - stale))))


def _our_files(folder: Path) -> set[str]:
    if not (folder / MANIFEST).is_file():
        return set()
    names = (folder / MANIFEST).read_text(encoding="utf-8", errors="replace").splitlines()
    return {name for name in names if name and folder.resolve() in (folder / name).resolve().parents}


@contextmanager
def _postponing_interrupts() -> Iterator[None]:
    """Hold Ctrl-C and termination back, so that a folder never mixes two runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        for pending in received[:1]:
            signal.raise_signal(pending)


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). Choose another place.") from None
