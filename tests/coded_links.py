"""Real decoders as judges: the Viterbi receiver of examples/coded_link.py, and a full NR slot with py3gpp's LDPC."""

import contextlib
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import py3gpp as nr
import scipy.signal

import lowcrest as lc

wifi = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / "coded_link.py")))


def bit_errors(samples, bits, link_snr_db, hard=False, copies=40):
    """The Viterbi receiver's bit error rate on noisy copies of a frame."""
    cells = wifi.demodulate(wifi.through_noise(samples, link_snr_db, copies))
    return (wifi.decode(cells, bits.size // 720, hard) != bits).mean()


class Slot:
    """Every resource block carries 16-QAM at rate 0.6, at 30 kHz, with py3gpp's default of one symbol of DM-RS."""

    def __init__(self, blocks, seed=0):
        self.carrier, pdsch = nr.nrCarrierConfig(NSizeGrid=blocks, SubcarrierSpacing=30), nr.nrPDSCHConfig()
        pdsch.NSizeBWP, pdsch.NStartBWP, pdsch.PRBSet = blocks, 0, list(range(blocks))
        pdsch.DMRS.NIDNSCID = 42
        self.data, self.places = nr.nrPDSCHIndices(self.carrier, pdsch), nr.nrPDSCHDMRSIndices(self.carrier, pdsch)
        self.blocks, self.pilots = blocks, nr.nrPDSCHDMRS(pdsch, self.carrier)
        size = int(nr.nrTBS("16QAM", 1, blocks, self.data.size // blocks, 0.6))
        self.bits, self.code = np.random.default_rng(seed).integers(2, size=size), nr.nrDLSCHInfo(size, 0.6)
        graph = self.code["BGN"]
        segments = nr.nrCodeBlockSegmentLDPC(nr.nrCRCEncode(self.bits, self.code["CRC"])[:, 0], graph)
        coded = nr.nrRateMatchLDPC(nr.nrLDPCEncode(segments, graph), 4 * self.data.size, 0, "16QAM", 1)
        grid = np.zeros(12 * blocks * 14, complex)
        grid[self.data], grid[self.places] = nr.nrSymbolModulate(coded.astype(int), "16QAM"), self.pilots
        self.grid = grid.reshape(14, -1)
        self.samples, info = nr.nrOFDMModulate(self.carrier, self.grid.T)
        self.fft_size = info["Nfft"]

    def problem(self, limits):
        """The same slot as a problem whose frame names the pilots."""
        is_pilot, carriers = (
            np.isin(np.arange(self.grid.size), self.places),
            np.arange(-6 * self.blocks, 6 * self.blocks),
        )
        rows = zip(self.grid, is_pilot.reshape(14, -1), strict=True)
        frame = self.frame(window=4, pilots=[dict(zip(carriers[own], cells[own], strict=True)) for cells, own in rows])
        return frame.problem(self.grid.ravel()[~is_pilot], oversampling=1, converter=True, limits=limits)

    def frame(self, **options):
        return lc.Frame.standard("nr", resource_blocks=self.blocks, carrier_spacing=30e3, symbol_count=14, **options)

    def decodes(self, samples, link_snr_db, *, estimates=False, seed=0):
        """Whether the CRC passes. One gain is taken from the pilots, unless py3gpp `estimates` the channel."""
        power = played_peak(samples) * 10 ** (-link_snr_db / 10) * self.fft_size / (12 * self.blocks)
        noise = np.sqrt(power / 2) * np.random.default_rng(seed).normal(size=2 * samples.size).view(complex)
        grid = nr.nrOFDMDemodulate(self.carrier, (samples + noise)[: self.samples.size])
        cells = grid.T.ravel()
        gains = np.full(cells.size, (cells[self.places] / self.pilots).mean())
        if estimates:
            with np.errstate(divide="ignore", invalid="ignore"):
                gains = nr.nrChannelEstimate(grid, self.places, self.pilots)[0].T.ravel()
        soft = nr.nrSymbolDemodulate((cells / gains)[self.data], "16QAM", 0.1)
        size, graph = self.bits.size, self.code["BGN"]
        recovered = nr.nrRateRecoverLDPC(soft, size, 0.6, 0, "16QAM", 1)
        decoded, _ = nr.nrLDPCDecode(recovered, graph, 8)
        with contextlib.redirect_stdout(None):  # It prints each segment that fails.
            block, _ = nr.nrCodeBlockDesegmentLDPC(decoded, graph, size + self.code["L"])
        bits, error = nr.nrCRCDecode(block, self.code["CRC"])
        return not np.any(error) and np.array_equal(bits.ravel(), self.bits)


def played_peak(samples):
    """The peak power between the samples."""
    padded = np.pad(samples, 256)
    return abs(scipy.signal.resample(padded, 16 * padded.size)).max() ** 2
