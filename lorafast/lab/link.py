"""The real transmitter and receiver, with the channel model between them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast.lab.air import Air, Sent
from lorafast.lab.frames import changed_settings, function_name
from lorafast.lab.modem import Modem
from lorafast.lab.results import Errors, Tally
from lorafast.packet import Packet
from lorafast.receiver import TracingReceiver

_Slots = Iterable[tuple[NDArray[np.complex64], Sent]]
_OwnReceiver = Callable[[NDArray[np.complex64], float], Iterable[bytes]]


def _checked_payloads(heard: object) -> list[bytes]:
    """What a user's own receiver gave."""
    if isinstance(heard, bytes | bytearray | str) or not isinstance(heard, Iterable):
        raise ValueError(f"receiver must return a list of payloads, not {type(heard).__name__}")
    payloads = list(heard)
    for payload in payloads:
        is_row_of_bytes = isinstance(payload, np.ndarray) and payload.dtype == np.uint8
        if not (is_row_of_bytes or isinstance(payload, bytes | bytearray | memoryview)):
            raise ValueError(f"receiver must return each payload as bytes, not {type(payload).__name__}")
    return [bytes(payload) for payload in payloads]


@dataclass(frozen=True)
class Link(Modem):
    """An experiment for `sweep`: frames of `length` random bytes go through `air` to a `Receiver`.

    With `coded=False`, errors are counted before the decoder, on as many bare symbols as `length` bytes
    fill. `detector`, `decoder` and `crc_trials` are the receiver's. It is told the spreading factor,
    the polarity and LDRO, unless it is `blind`.

    `receiver(samples, rate)` is your own, in its place. It gets one frame at a time, with at least three
    symbols of noise on each side, and returns a list of the payloads that it takes for good. Only packets
    are then counted: `ber` and `ser` are NaN. Several threads call it at once.
    """

    _: KW_ONLY
    air: Air = field(default_factory=Air)
    receiver: _OwnReceiver | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.instance("air", self.air, Air)._check_room(self.phy, self.length)
        if self.receiver is None:
            return
        if not callable(self.receiver):
            raise ValueError(f"receiver must be a function of (samples, rate), not {self.receiver!r}")
        for name in ("coded", "blind", *self._rules):
            if getattr(self, name) != getattr(Modem, name):
                raise ValueError(f"{name} is a setting of lorafast's receiver: leave it out with receiver=")

    @property
    def _rate(self) -> float:
        return self.air.oversampling * self.phy.bw

    @property
    def _chips(self) -> int:
        return round(self.phy.airtime(self.length) * self.phy.bw)

    def _receiver(self) -> TracingReceiver:
        return TracingReceiver(self._rate, channels=self._channel(), threads=1, **self._rules)

    def _run(self, snr_db: float, count: int, rng: np.random.Generator) -> Tally:
        slots = self.air._slots([rng.bytes(self.length) for _ in range(count)], self.phy, snr_db, rng)
        if self.receiver is not None:
            return self._run_own(self.receiver, slots)
        sent, packets = [], []
        with self._receiver() as receiver:
            for samples, frame in slots:
                sent.append(frame)
                packets += receiver.feed(samples)
            return self._judge(sent, packets + receiver.flush())

    def _run_own(self, receiver: _OwnReceiver, slots: _Slots) -> Tally:
        tally = Tally()
        for samples, frame in slots:
            payloads = _checked_payloads(receiver(samples, self._rate))
            for payload in payloads:
                if payload == frame.payload or payload != frame.interferer:
                    tally.add_delivered(payload == frame.payload)
            if frame.payload in payloads:
                tally.add_found(Errors(wrong_bits=0, bits=0, wrong_symbols=0, symbols=0))
            else:
                tally.add_lost()
        return tally

    def _bad_frames(self, tally: Tally) -> int:
        return super()._bad_frames(tally) if self.receiver is None else tally.packets.bad_frames

    def _judge(self, sent: list[Sent], packets: list[Packet]) -> Tally:
        tally = Tally()
        ends, last_ends = np.array([(frame.end_s, frame.last_end_s) for frame in sent]).T
        claims: dict[int, list[Packet]] = defaultdict(list)
        interferers = {frame.interferer for frame in sent}
        for packet in packets:
            off_s = np.maximum(ends - packet.end_s, packet.end_s - last_ends)
            index = int(off_s.argmin())
            on_time = bool(off_s[index] < self._symbol_s)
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
        own = [] if self.receiver is None else [f"receiver={function_name(self.receiver)}"]
        return ", ".join([super().__str__(), *own, *changed_settings(self.air)])
