"""GNU Radio's own transmitters and receivers, from one file to another: gnuradio_modems.py NAME SOURCE SINK.

Debian installs GNU Radio for the system's Python only, so this is a program of its own.
"""

import sys

from gnuradio import blocks, digital, dtv, fft, gr

DVBT_MODE = dtv.MOD_16QAM, dtv.NH
DVBT_SIGNALLING = *DVBT_MODE, dtv.C2_3, dtv.C2_3, dtv.GI_1_8, dtv.T2k, 1, 0
REED_SOLOMON = 2, 8, 0x11D, 255, 239, 8, 51, 8

PACKET_BYTES, GAP = 96, 400

T2_SYMBOLS, T2_BLOCKS = 14, 6


def dvbt_send():
    """2K, with a prefix of 256, on 16-QAM at rate 2/3. It takes transport packets."""
    return [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(*REED_SOLOMON),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(1, 1512, *DVBT_MODE, dtv.C2_3),
        dtv.dvbt_bit_inner_interleaver(1512, *DVBT_MODE, dtv.T2k),
        dtv.dvbt_symbol_inner_interleaver(1512, dtv.T2k, 1),
        dtv.dvbt_map(1512, *DVBT_MODE, dtv.T2k, 1),
        dtv.dvbt_reference_signals(gr.sizeof_gr_complex, 1512, 2048, *DVBT_SIGNALLING),
        digital.ofdm_cyclic_prefixer(2048, 2048 + 256, 0, ""),
    ]


def dvbt_receive():
    return [
        dtv.dvbt_ofdm_sym_acquisition(1, 2048, 1705, 256, 30),
        fft.fft_vcc(2048, True, fft.window.rectangular(2048), True, 1),
        dtv.dvbt_demod_reference_signals(gr.sizeof_gr_complex, 2048, 1512, *DVBT_SIGNALLING),
        dtv.dvbt_demap(1512, *DVBT_MODE, dtv.T2k, 1),
        dtv.dvbt_symbol_inner_interleaver(1512, dtv.T2k, 0),
        dtv.dvbt_bit_inner_deinterleaver(1512, *DVBT_MODE, dtv.T2k),
        blocks.vector_to_stream(gr.sizeof_char, 1512),
        dtv.dvbt_viterbi_decoder(*DVBT_MODE, dtv.C2_3, 768),
        dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
        dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
        dtv.dvbt_energy_descramble(8),
    ]


def packets_send():
    """ofdm_tx on QPSK, with the gap after each packet that ofdm_rx needs."""
    return [
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PACKET_BYTES, "length"),
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2, scramble_bits=True),
        digital.burst_shaper_cc([], 0, GAP, False, "length"),
    ]


def packets_receive():
    """It drops each packet that fails its CRC."""
    return [digital.ofdm_rx(bps_payload=2, scramble_bits=True)]


def dvbt2_send():
    """8K with PP2 and a guard of 1/8, with P1. Its carriers for tone reservation are set aside, and left empty."""
    code, qam = (dtv.FECFRAME_NORMAL, dtv.C3_5), dtv.MOD_64QAM
    grid, guard = (dtv.CARRIERS_NORMAL, dtv.FFTSIZE_8K), dtv.GI_1_8
    mode = dtv.PAPR_TR, dtv.VERSION_111, dtv.PREAMBLE_T2_SISO
    layout = *grid, dtv.PILOT_PP2, guard, T2_SYMBOLS, *mode
    plain = dtv.INPUTMODE_NORMAL, dtv.RESERVED_OFF, dtv.L1_SCRAMBLED_OFF, dtv.INBAND_OFF
    payload = *code, qam, dtv.ROTATION_ON, T2_BLOCKS, 3
    return [
        dtv.dvb_bbheader_bb(dtv.STANDARD_DVBT2, *code, dtv.RO_0_35, dtv.INPUTMODE_NORMAL, dtv.INBAND_OFF, 168, 4000000),
        dtv.dvb_bbscrambler_bb(dtv.STANDARD_DVBT2, *code),
        dtv.dvb_bch_bb(dtv.STANDARD_DVBT2, *code),
        dtv.dvb_ldpc_bb(dtv.STANDARD_DVBT2, *code, dtv.MOD_OTHER),
        dtv.dvbt2_interleaver_bb(*code, qam),
        dtv.dvbt2_modulator_bc(code[0], qam, dtv.ROTATION_ON),
        dtv.dvbt2_cellinterleaver_cc(code[0], qam, T2_BLOCKS, 3),
        dtv.dvbt2_framemapper_cc(*payload, *grid, guard, dtv.L1_MOD_QPSK, dtv.PILOT_PP2, 2, T2_SYMBOLS, *mode, *plain),
        dtv.dvbt2_freqinterleaver_cc(*layout),
        dtv.dvbt2_pilotgenerator_cc(*layout, dtv.MISO_TX1, dtv.EQUALIZATION_OFF, dtv.BANDWIDTH_8_0_MHZ, 8192),
        digital.ofdm_cyclic_prefixer(8192, 8192 + 1024, 0, ""),
        dtv.dvbt2_p1insertion_cc(*grid, guard, T2_SYMBOLS, dtv.PREAMBLE_T2_SISO, dtv.SHOWLEVELS_OFF, 3.3),
    ]


MODEMS = {each.__name__: each for each in (dvbt_send, dvbt_receive, packets_send, packets_receive, dvbt2_send)}

if __name__ == "__main__":
    name, source, sink = sys.argv[1:]
    sizes = (gr.sizeof_char, gr.sizeof_gr_complex)[:: 1 if name.endswith("send") else -1]
    graph, chain = gr.top_block(), MODEMS[name]()
    graph.connect(blocks.file_source(sizes[0], source), *chain, blocks.file_sink(sizes[1], sink))
    graph.run()
