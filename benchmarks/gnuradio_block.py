"""Replace a frame of 8K symbols in a .npy file by dvbt2_paprtr_cc's output, and print the seconds that the block took.

The time of the same flow graph with tone reservation switched off is taken away.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, dtv, gr

SIZE, P2_SYMBOLS = 8192, 2


def run(frame, mode):
    layout = dtv.CARRIERS_NORMAL, dtv.FFTSIZE_8K, dtv.PILOT_PP2, dtv.GI_1_8, len(frame) - P2_SYMBOLS
    block = dtv.dvbt2_paprtr_cc(*layout, mode, dtv.VERSION_111, 2.4, 50, SIZE)
    graph, sink = gr.top_block(), blocks.vector_sink_c(SIZE, len(frame))
    graph.connect(blocks.vector_source_c(frame.ravel().tolist(), False, SIZE), block, sink)
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start, np.array(sink.data()).reshape(frame.shape)


if __name__ == "__main__":
    symbols = np.load(sys.argv[1])
    run(symbols, dtv.PAPR_TR)
    (idle, _), (busy, reduced) = run(symbols, dtv.PAPR_OFF), run(symbols, dtv.PAPR_TR)
    np.save(sys.argv[1], reduced)
    print(busy - idle)
