"""gr-lora_sdr's receiver on a cf32 file, for the Python that has GNU Radio. Prints each good payload.

python3 flowgraph.py FILE RATE CENTER BW SF soft|hard
"""

import sys

import pmt
from gnuradio import blocks, filter, gr, lora_sdr

SYNC_WORD, PREAMBLE, LDRO_BY_CONVENTION = 0x12, 8, 2
# The transition band of the channel filter, in bandwidths.
TRANSITION = 0.1


def receive(path: str, rate: int, center: int, bw: int, sf: int, soft: bool) -> list[bytes]:
    """It hears most with soft decisions behind a channel filter, and is fastest with neither."""
    chain = [blocks.file_source(gr.sizeof_gr_complex, path)]
    if soft:
        chain.append(filter.fft_filter_ccf(1, filter.firdes.low_pass(1, rate, bw / 2, TRANSITION * bw)))
    for block in chain:
        # The synchroniser waits for more than a symbol at once.
        block.set_min_output_buffer(max(1 << 16, 8 * (rate // bw << sf)))
    synchroniser = lora_sdr.frame_sync(center, bw, sf, False, [SYNC_WORD], rate // bw, PREAMBLE)
    header, sink = (
        lora_sdr.header_decoder(False, 1, 255, True, LDRO_BY_CONVENTION, False),
        blocks.vector_sink_b(),
    )
    chain += [synchroniser, lora_sdr.fft_demod(soft, True)]
    chain += [stage(soft) for stage in (lora_sdr.gray_mapping, lora_sdr.deinterleaver, lora_sdr.hamming_dec)]
    chain += [header, lora_sdr.dewhitening(), lora_sdr.crc_verif(0, False), sink]
    top = gr.top_block()
    top.connect(*chain)
    top.msg_connect((header, "frame_info"), (synchroniser, "frame_info"))
    top.run()
    stream, frames = bytes(sink.data()), [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()]
    return [stream[at : at + frame["pay_len"]] for at, frame in frames if frame.get("crc_valid")]


if __name__ == "__main__":
    rate, center, bw, sf = (round(float(word)) for word in sys.argv[2:6])
    for payload in receive(sys.argv[1], rate, center, bw, sf, sys.argv[6] == "soft"):
        print("good", payload.hex())
