"""WAV and its kin, through `soundfile`. Two channels are I and Q; one is a real signal."""

import re
from typing import Any

from numpy.typing import NDArray

from lowcrest._base.errors import InputError
from lowcrest._files.recordings.channels import real_channels
from lowcrest._files.recordings.raw import whole_file
from lowcrest._files.recordings.recording import Recording, Request
from lowcrest._files.recordings.riff import read_riff
from lowcrest._files.source import parsing

_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11|fLaC|FORM....AIF[FC]|caff\0\x01|\.snd\0\0", re.DOTALL
)
_STORED = {
    **dict.fromkeys(("PCM_U8", "PCM_S8"), ("int8", 2.0**-7)),
    "PCM_16": ("int16", 2.0**-15),
    **dict.fromkeys(("PCM_24", "PCM_32"), ("int32", 2.0**-31)),
    "FLOAT": ("float32", 1.0),
    "DOUBLE": ("float64", 1.0),
}


def is_sound(head: bytes) -> bool:
    """Whether a file that starts so is WAV, RF64, BW64, Wave64, AIFF, CAF, AU or FLAC."""
    return bool(_MAGIC.match(head))


def read_wav(request: Request) -> Recording:
    """I and Q from left and right, unless one channel is asked for."""
    import soundfile

    riff = read_riff(whole_file(request))
    with parsing("WAV file"):
        sound = request.stack.enter_context(soundfile.SoundFile(riff.mended.file if riff.mended else request.path))
    if sound.subtype not in _STORED:
        raise InputError(f"The samples are coded as {sound.subtype}, which changes peaks. Save them as PCM or floats.")
    if not sound.frames:
        raise InputError("The file holds a header and no samples. Record or copy it again.")
    dtype, scale = _STORED[sound.subtype]
    widened = "int16" if dtype == "int8" else dtype  # The narrowest that `soundfile` gives.

    def take(first: int, width: int) -> Recording:
        def fetch(start: int, count: int) -> NDArray[Any]:
            with parsing("WAV file"):
                sound.seek(start)
                rows: NDArray[Any] = sound.read(count, dtype=widened, always_2d=True)[:, first : first + width]
            return rows if widened == dtype else (rows >> 8).astype(dtype)

        return Recording(
            format=f"{'WAV' if riff.mended else sound.format}, {sound.subtype}",
            size=sound.frames,
            fetch=fetch,
            is_real=width == 1,
            scale=scale,
            sample_rate=float(sound.samplerate),
            frequency=riff.frequency if width == 2 else None,
            description=sound.comment or sound.title,
        ).noting(riff.note)

    return real_channels(request, sound.channels, take, is_stereo=True)
