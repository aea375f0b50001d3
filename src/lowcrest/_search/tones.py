"""What a multisine asks of the search, beyond a `Problem`."""

from typing import ClassVar

from lowcrest._model.problem import Problem


class ToneProblem(Problem):
    """A bare pulse, judged between its samples too. Subclasses, or instances through `vars`, set the flags."""

    real: ClassVar[bool] = False
    """Judge the real part of the samples. Only carriers above the centre may be used."""
    peak_only: ClassVar[bool] = False
    """Minimise the peak itself, so that adding power earns nothing."""
    noise_like: ClassVar[bool] = False
    """Start from random phases only. What starts as a sweep still sounds like one at the end."""
