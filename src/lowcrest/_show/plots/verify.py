"""A capture over its design."""

import numpy as np
from matplotlib.figure import Figure

from lowcrest._receive.captures.verification import Verification
from lowcrest._show.plots.style import colour, label_axis, new_figure, thinned
from lowcrest._signal.measures import decibels

_SPECTRUM_POINTS = 512


def verify_figure(found: Verification) -> Figure:
    """The envelopes of the design, of its first repeat in the capture and of their difference; and both spectra."""
    figure, (above, below) = new_figure(2, size=(7, 6))
    ideal, received, times = found.ideal, found.received, np.arange(found.ideal.size) / found.sample_rate
    spectra = found.design_spectrum, found.spectrum
    looks = ("Design", colour("undesigned")), ("Capture", colour("min-pmepr")), ("Error", colour("tr-cve"))
    for values, (label, ink) in zip((ideal, received, received - ideal), looks, strict=True):
        above.plot(*thinned(times, abs(values) / abs(ideal).max()), label=label, color=ink, linewidth=0.8)
    above.set(ylabel="Envelope / design's peak", ylim=(0, None))
    label_axis(above.xaxis, "Time in the first repeat", "s")

    starts = np.unique(np.linspace(0, spectra[0].density.size, _SPECTRUM_POINTS, endpoint=False).astype(int))
    widths = np.diff(starts, append=spectra[0].density.size)
    frequencies, *densities = (
        np.add.reduceat(values, starts) / widths for values in (spectra[0].frequencies, *(s.density for s in spectra))
    )
    for density, (_, ink) in zip(densities, looks, strict=False):
        below.plot(frequencies, np.maximum(decibels(density / densities[0].max()), -100), color=ink, linewidth=0.8)
    below.axvspan(*found.band, color="0.94", zorder=0)
    below.set(ylabel="Density (dB)", xlim=(-found.sample_rate / 2, found.sample_rate / 2))
    label_axis(below.xaxis, "Frequency; the band is shaded", "Hz")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
