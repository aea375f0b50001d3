"""What each kind of equipment takes. None of this was tried on hardware."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Target:
    """A file format and its rules.

    Attributes:
        component: NumPy's type of I and of Q.
        full_scale, step: The largest code that is safe in both signs, and the distance between codes. A step of 0
            stands for floating point, and a full scale of None leaves the samples unscaled.
        shortest, multiple: Rules for the number of samples.
        rates: The lowest and highest sample rate, in hertz.
        command: Plays the file; `once` or `forever` fills its {repeat}.
    """

    component: str
    full_scale: int | None = None
    step: int = 0
    shortest: int = 1
    multiple: int = 1
    rates: tuple[float, float] = (0, math.inf)
    command: str = ""
    once: str = ""
    forever: str = ""


TARGETS = {
    "gnuradio": Target(component="<f4", full_scale=1),
    "uhd": Target(
        component="<i2",
        full_scale=32767,
        step=1,
        command="tx_samples_from_file --file {file} --type short --rate {rate} --freq FREQUENCY{repeat}",
        forever=" --repeat",
    ),
    "hackrf": Target(
        component="i1",
        full_scale=127,
        step=1,
        shortest=2**17,  # Old tools repeat files under 256 kB wrongly.
        rates=(2e6, 20e6),
        command="hackrf_transfer -t {file} -s {rate} -f FREQUENCY{repeat}",
        forever=" -R",
    ),
    "bladerf": Target(
        component="<i2",
        full_scale=2047,  # +2048 would wrap to -2048.
        step=1,
        rates=(80e3, 61.44e6),
        command="bladeRF-cli -e 'set frequency tx FREQUENCY; set samplerate tx {rate}' "
        "-e 'tx config format=bin repeat={repeat} file='{file} -e 'tx start; tx wait'",
        once="1",
        forever="0",
    ),
    "pluto": Target(
        component="<i2",
        full_scale=2047 * 16,  # The converter takes the top 12 bits.
        step=16,
        rates=(65e3, 61.44e6),
        command="iio_attr -u ip:pluto.local -o -c ad9361-phy voltage0 sampling_frequency {rate} && "
        "iio_writedev -u ip:pluto.local -b {samples}{repeat} cf-ad9361-dds-core-lpc voltage0 voltage1 < {file}",
        forever=" -c",
    ),
    # The VXG's length rule, which also meets that of the X-series (at least 60 samples, an even count).
    "keysight": Target(component=">i2", full_scale=32767, step=1, shortest=512, multiple=8),
    "rohde-schwarz": Target(component="<i2", full_scale=32767, step=1),
    "mat": Target(component="<f8"),
    "npy": Target(component="<f8"),
    "csv": Target(component="<f8"),
}
