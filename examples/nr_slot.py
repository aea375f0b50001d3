"""A 5G NR transmitter and receiver made of py3gpp, which know nothing of lowcrest.

    python nr_slot.py send slot.cf32
    python nr_slot.py receive slot.cf32

The slot has 24 resource blocks at 30 kHz, sampled at 15.36 MS/s. Its lower 12 carry a PDSCH on 16-QAM, with DM-RS and
an LDPC code of rate 3/4. The others are idle.
"""

import sys

import numpy as np
import py3gpp as nr

BLOCKS, USED, RATE, MODULATION, CELL, USER = 24, 12, 0.75, "16QAM", 42, 6143

carrier = nr.nrCarrierConfig(NSizeGrid=BLOCKS, SubcarrierSpacing=30)
pdsch = nr.nrPDSCHConfig()
pdsch.NSizeBWP, pdsch.NStartBWP, pdsch.PRBSet = BLOCKS, 0, list(range(USED))
pdsch.DMRS.DMRSAdditionalPosition, pdsch.DMRS.NIDNSCID = 1, CELL
data_places, pilot_places = nr.nrPDSCHIndices(carrier, pdsch), nr.nrPDSCHDMRSIndices(carrier, pdsch)
pilots = nr.nrPDSCHDMRS(pdsch, carrier)
size = int(nr.nrTBS(MODULATION, 1, USED, data_places.size // USED, RATE))
code = nr.nrDLSCHInfo(size, RATE)


def send(seed=0):
    """The samples of a slot of random bits, and those bits."""
    bits = np.random.default_rng(seed).integers(2, size=size)
    segments = nr.nrCodeBlockSegmentLDPC(nr.nrCRCEncode(bits, code["CRC"])[:, 0], code["BGN"])
    coded = nr.nrRateMatchLDPC(nr.nrLDPCEncode(segments, code["BGN"]), 4 * data_places.size, 0, MODULATION, 1)
    grid = np.zeros(12 * BLOCKS * 14, complex)
    grid[data_places] = nr.nrPDSCH([coded.astype(int)], [MODULATION], 1, CELL, USER)[0]
    grid[pilot_places] = pilots
    return nr.nrOFDMModulate(carrier, grid.reshape(14, -1).T)[0], bits


def receive(samples):
    """The bits in a slot, and whether they pass their CRC. The channel is estimated from the DM-RS."""
    grid = nr.nrOFDMDemodulate(carrier, samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        channel, _ = nr.nrChannelEstimate(grid, pilot_places, pilots)
    symbols, _ = nr.nrEqualizeMMSE(grid.T.ravel()[data_places], channel.T.ravel()[data_places], 0)
    scrambling = nr.nrPRBS(USER * 2**15 + CELL, 4 * symbols.size)
    soft = nr.nrSymbolDemodulate(symbols, MODULATION, 0.05) * (1 - 2 * scrambling)
    decoded, _ = nr.nrLDPCDecode(nr.nrRateRecoverLDPC(soft, size, RATE, 0, MODULATION, 1), code["BGN"], 8)
    block, _ = nr.nrCodeBlockDesegmentLDPC(decoded, code["BGN"], size + code["L"])
    bits, error = nr.nrCRCDecode(block, code["CRC"])
    return bits.ravel(), not np.any(error)


if __name__ == "__main__":
    action, path = sys.argv[1:]
    if action == "send":
        send()[0].astype(np.complex64).tofile(path)
    else:
        bits, is_intact = receive(np.fromfile(path, np.complex64))
        print(f"{bits.size} bits, and the CRC {'passes' if is_intact else 'fails'}")
        sys.exit(not is_intact)
