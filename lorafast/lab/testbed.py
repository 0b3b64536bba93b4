"""The paper's testbed: one radio sends known payloads at each of several gains, and another counts errors."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

from lorafast import _checks
from lorafast.channels import Channel
from lorafast.errors import RadioError
from lorafast.lab.meter import Meter
from lorafast.lab.modem import Modem
from lorafast.lab.protocol import BEGIN, END, MAX_FRAMES, MIN_LENGTH, Protocol
from lorafast.lab.results import Point
from lorafast.lab.sweeps import MAX_SEED, Progress
from lorafast.phy import MAX_LENGTH
from lorafast.radio import Radio, TransmitError
from lorafast.radio.sources import is_radio
from lorafast.receiver import TracingReceiver

_MAX_GAIN_DB = 200
# Gains are rounded to this many decimals: finer than any radio's step, and exact in a marker's text.
_GAIN_DECIMALS = 2
# Copies of each marker: a gain that loses one in ten then misses a point once in a thousand.
_MARKER_COPIES = 3
# Silence after each frame, as in the channel model.
_GAP_SYMBOLS = 8
# Tries at a burst for which a busy host fed the radio too slowly.
_TRIES = 5
# The receiver looks at the sender this often, and waits this long for a marker that has been sent.
_POLL_S = 0.05
_MARKER_DUE_S = 1.0


class _Sender:
    def __init__(self, bed: "Testbed", radio: Radio, progress: Progress | None = None) -> None:
        self._bed, self._radio, self._progress = bed, radio, progress
        self.stop = threading.Event()
        if radio.tx_gains is None:
            raise RadioError(f"{radio.name}: it cannot transmit")
        for gain in bed.gains:
            _checks.number(f"each transmit gain of {radio.name}", gain, *radio.tx_gains)

    def _try(self, payload: bytes, gain: float) -> TransmitError | None:
        try:
            self._radio.send(payload, self._bed.phy, freq=self._bed.freq, gain=gain).wait()
        except TransmitError as error:
            return error
        finally:
            self.stop.wait(_GAP_SYMBOLS * self._bed._symbol_s)
        return None

    def _burst(self, payload: bytes, gain: float) -> None:
        for tries in range(1, _TRIES + 1):
            if self.stop.is_set() or not (error := self._try(payload, gain)):
                return
            if error.reason != "underflow" or tries == _TRIES:
                raise error

    def _mark(self, kind: str, gain: float) -> None:
        for _ in range(_MARKER_COPIES):
            self._burst(self._bed._protocol.marker(kind, gain), max(self._bed.gains))

    def begin(self, gain: float) -> None:
        self._mark(BEGIN, gain)

    def finish(self, gain: float) -> None:
        for number in range(self._bed.frames):
            self._burst(self._bed._protocol.payload(number), gain)
            if self._progress:
                self._progress(gain, number + 1)
        self._mark(END, gain)


def _listen(meter: Meter, radio: Radio, points: list[Point]) -> bool:
    """Take in a moment's samples. Returns whether any came."""
    before = meter.position
    for block in radio.samples(_POLL_S):
        points += meter.feed(block)
    return meter.position > before


def _exchange(
    sender: _Sender, send: Callable[[], None], meter: Meter, radio: Radio, gain: float | None
) -> list[Point]:
    """Listen while `send` runs, and on until its markers have moved the meter to `gain`."""
    points: list[Point] = []
    with ThreadPoolExecutor(1, "lorafast-testbed") as thread:
        sending = thread.submit(send)
        try:
            while not sending.done():
                _listen(meter, radio, points)
        except BaseException:
            sender.stop.set()
            raise
    sending.result()
    due = (radio.now_s + _MARKER_DUE_S) * radio.rate
    while meter.gain_db != gain:
        if meter.position > due or not _listen(meter, radio, points):
            raise RadioError(
                f"{radio.name} did not hear the markers, which go out at the highest gain: check the cable,"
                " the attenuator and the antenna ports, or add a higher gain to the sweep"
            )
    return points


@dataclass(frozen=True)
class Testbed(Modem):
    """`frames` numbered payloads at `freq`, at each transmit gain of `gains` in dB, from the lowest up.

    The other settings are those of Link. At the highest gain, nearly every frame must arrive. On two
    hosts, make the same Testbed on both, and call `measure` on one before `send` on the other.
    """

    __test__ = False  # For pytest, which goes by the name.

    _: KW_ONLY
    freq: float
    gains: Sequence[float]
    frames: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.gains if isinstance(self.gains, Iterable) else [self.gains]
        gains = (_checks.number("each of gains", gain, -_MAX_GAIN_DB, _MAX_GAIN_DB) for gain in given)
        clean: dict[str, object] = {
            "gains": tuple(sorted({round(gain, _GAIN_DECIMALS) for gain in gains})),
            "freq": _checks.number("freq", self.freq, 1, 1e12),
            "length": _checks.integer("length", self.length, MIN_LENGTH, MAX_LENGTH),
            "frames": _checks.integer("frames", self.frames, 1, MAX_FRAMES),
            "seed": _checks.integer("seed", self.seed, 0, MAX_SEED),
        }
        if not clean["gains"]:
            raise ValueError("gains must hold at least one transmit gain")
        if self.phy.implicit or not self.phy.crc:
            raise ValueError("phy must have a header and a CRC, which the testbed's markers need")
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def channel(self) -> Channel:
        """What to open the radios with: `Radio(name, channels=testbed.channel)`."""
        return self._channel(self.freq)

    @cached_property
    def _protocol(self) -> Protocol:
        return Protocol(self.frames, self.length, self.seed)

    def send(self, radio: Radio, *, progress: Progress | None = None) -> None:
        """Send the whole sweep. `progress` is called with the gain and its frames so far."""
        sender = _Sender(self, radio, progress)
        for gain in self.gains:
            sender.begin(gain)
            sender.finish(gain)

    def measure(
        self,
        radio: Radio,
        *,
        sender: Radio | None = None,
        done: Iterable[Point] = (),
        progress: Progress | None = None,
    ) -> Generator[Point, None, None]:
        """Yield a Point for each gain as it ends, but for the gains of the points that are `done`.

        `sender` is the radio to send through, and may be `radio` itself. Without one, this waits for
        another host or a chip to send, or reads a recording to its end.
        """
        gains = sorted(set(self.gains) - {point.gain_db for point in done})
        with TracingReceiver(
            radio.rate, center=radio.center, channels=self.channel, **self._rules
        ) as receiver:
            if sender is None:
                yield from _overhear(Meter(self, self._protocol, gains, receiver, progress), radio)
                return
            if not is_radio(radio.name):
                raise ValueError(f"{radio.name}: a recording cannot hear a sender")
            meter, keyer = Meter(self, self._protocol, gains, receiver, progress), _Sender(self, sender)
            for gain in gains:
                _exchange(keyer, partial(keyer.begin, gain), meter, radio, gain)
                yield from _exchange(keyer, partial(keyer.finish, gain), meter, radio, None)

    def __str__(self) -> str:
        return f"{super().__str__()}, {self.freq / 1e6:.9g} MHz"


def _overhear(meter: Meter, radio: Radio) -> Iterator[Point]:
    if not meter.waiting:
        return
    for block in radio.samples():
        yield from meter.feed(block)
        if not meter.waiting:
            return
    yield from meter.flush()
