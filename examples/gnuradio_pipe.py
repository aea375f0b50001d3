"""GNU Radio's ofdm_tx and ofdm_rx with `lowcrest flatten` between them, as they run.

    /usr/bin/python3 gnuradio_pipe.py

Run it with the Python that has GNU Radio. The `lowcrest` command may belong to any other, and must be on the PATH.
For a radio, connect `flattened` to its sink in place of the receiver.
"""

import os
import subprocess
import sys

import numpy as np
from gnuradio import blocks, digital, gr

PACKETS, PACKET_BYTES, GAP = 200, 96, 400
FLATTEN = (
    "lowcrest flatten - --datatype cf32_le --fft-size 64 --prefix 16 --evm 12% --window 2 --solver clip-filter -o -"
)


def main():
    payload = np.random.default_rng(0).bytes(PACKETS * PACKET_BYTES)
    # ofdm_rx holds a packet until more samples follow it, so one more is sent than is counted.
    source = blocks.vector_source_b(list(payload + payload[:PACKET_BYTES]))
    transmitter = [
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PACKET_BYTES, "length"),
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2, scramble_bits=True),
        digital.burst_shaper_cc([], 0, GAP, False, "length"),
    ]

    # Each of the two blocks takes over its end of a pipe, and closes it when the block is destroyed.
    (its_input, our_output), (our_input, its_output) = os.pipe(), os.pipe()
    lowcrest = subprocess.Popen(FLATTEN.split(), stdin=its_input, stdout=its_output)
    os.close(its_input)
    os.close(its_output)
    sending, receiving = gr.top_block(), gr.top_block()
    sending.connect(source, *transmitter, blocks.file_descriptor_sink(gr.sizeof_gr_complex, our_output))
    flattened, sink = blocks.file_descriptor_source(gr.sizeof_gr_complex, our_input), blocks.vector_sink_b()
    receiving.connect(flattened, digital.ofdm_rx(bps_payload=2, scramble_bits=True), sink)

    receiving.start()
    sending.run()
    sending.disconnect_all()
    del sending, source, transmitter  # This closes the pipe, on which lowcrest writes what it still holds, and ends.
    receiving.wait()

    is_intact = lowcrest.wait() == 0 and bytes(sink.data()).startswith(payload)
    print(f"{min(len(sink.data()) // PACKET_BYTES, PACKETS)} of {PACKETS} packets came back")
    return 0 if is_intact else 1


if __name__ == "__main__":
    sys.exit(main())
