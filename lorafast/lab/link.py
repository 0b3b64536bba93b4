"""The real transmitter and receiver, with the channel model between them."""

from collections import defaultdict
from dataclasses import KW_ONLY, dataclass, field
from typing import cast

import numpy as np

from lorafast import _checks
from lorafast.lab.air import Air, Sent
from lorafast.lab.frames import changed_settings
from lorafast.lab.modem import Modem
from lorafast.lab.results import Tally
from lorafast.receiver import TracedPacket, TracingReceiver


@dataclass(frozen=True)
class Link(Modem):
    """An experiment for `sweep`: frames of `length` random bytes go through `air` to a `Receiver`.

    With `coded=False`, errors are counted before the decoder, on as many bare symbols as `length` bytes
    fill. `detector`, `decoder` and `crc_trials` are the receiver's. It is told the spreading factor,
    the polarity and LDRO, unless it is `blind`.
    """

    _: KW_ONLY
    air: Air = field(default_factory=Air)

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.instance("air", self.air, Air)._check_room(self.phy, self.length)

    @property
    def _chips(self) -> int:
        return round(self.phy.airtime(self.length) * self.phy.bw)

    def _receiver(self) -> TracingReceiver:
        rate = self.air.oversampling * self.phy.bw
        return TracingReceiver(rate, channels=self._channel(), threads=1, **self._rules)

    def _run(self, snr_db: float, count: int, rng: np.random.Generator) -> Tally:
        payloads = [rng.bytes(self.length) for _ in range(count)]
        sent, packets = [], []
        with self._receiver() as receiver:
            for samples, frame in self.air._slots(payloads, self.phy, snr_db, rng):
                sent.append(frame)
                packets += receiver.feed(samples)
            return self._judge(sent, cast(list[TracedPacket], packets + receiver.flush()))

    def _judge(self, sent: list[Sent], packets: list[TracedPacket]) -> Tally:
        tally = Tally()
        ends = np.array([frame.end_s for frame in sent])
        claims: dict[int, list[TracedPacket]] = defaultdict(list)
        interferers = {frame.interferer for frame in sent}
        for packet in packets:
            index = int(np.abs(ends - packet.end_s).argmin())
            on_time = abs(ends[index] - packet.end_s) < self._symbol_s
            right = on_time and packet.payload == sent[index].payload
            if packet.payload in interferers and not right:
                continue
            if packet.crc_ok:
                tally.add_delivered(right)
            if on_time and self._has_our_shape(packet):
                claims[index].append(packet)
        for index, frame in enumerate(sent):
            found = [self._errors(frame.payload, packet) for packet in claims[index]]
            if found:
                tally.add_found(min(found))
            else:
                tally.add_lost()
        return tally

    def __str__(self) -> str:
        return ", ".join([super().__str__(), *changed_settings(self.air)])
