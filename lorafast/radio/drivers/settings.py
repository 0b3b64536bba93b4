"""What the user asks of a radio, and the checks of that against what the radio has."""

from collections.abc import Sequence
from dataclasses import dataclass

from lorafast import _checks
from lorafast.channels import Channel
from lorafast.errors import RadioError
from lorafast.phy import MAX_RATE
from lorafast.radio.drivers.gains import Gain, checked_gain

WIRE_FORMATS = ("sc16", "sc12", "sc8")


@dataclass(frozen=True, slots=True)
class DeviceSettings:
    """None leaves the choice to the driver. Channels have absolute frequencies, or are `anywhere`."""

    channels: tuple[Channel, ...]
    center: float | None = None
    rate: float | None = None
    direction: str = "both"
    gain: Gain | None = None
    antenna: str | None = None
    tx_gain: Gain | None = None
    tx_antenna: str | None = None
    port: int = 0
    clock_source: str | None = None
    time_source: str | None = None
    bias_tee: bool = False
    analog_bw: float | None = None
    wire_format: str | None = None

    def __post_init__(self) -> None:
        _checks.choice("direction", self.direction, ("both", "rx", "tx"))
        _checks.integer("port", self.port, 0, 255)
        _checks.choice("bias_tee", self.bias_tee, (True, False))
        _checks.choice("wire_format", self.wire_format, (*WIRE_FORMATS, None))
        limits = {"center": (0, 1e12), "rate": (1e3, MAX_RATE), "analog_bw": (1e3, 1e9)}
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        for name in ("gain", "tx_gain"):
            object.__setattr__(self, name, checked_gain(name, getattr(self, name)))
        for name in ("antenna", "tx_antenna", "clock_source", "time_source"):
            if not isinstance(getattr(self, name), str | None):
                raise ValueError(f"{name} must be a name, not {getattr(self, name)!r}")

    @property
    def receives(self) -> bool:
        return self.direction != "tx"

    @property
    def transmits(self) -> bool:
        return self.direction != "rx"

    @property
    def likely_tx_freq(self) -> float:
        """Where a transmitter should wait for its first burst."""
        return self.channels[0].freq or self.center or 0.0

    def refuse(self, *names: str, on: str) -> None:
        """Raise if any of these settings is given, for the radio `on` has none of them."""
        for name in names:
            if getattr(self, name):
                raise ValueError(f"{name} cannot be set {on}")

    def check_port(self, ports: int) -> None:
        """`ports` is how many the device has on the side that these settings cannot do without."""
        if not ports:
            raise RadioError(f"this radio cannot {'receive' if self.receives else 'transmit'}")
        offered("port", str(self.port), [str(port) for port in range(ports)])


def offered(setting: str, value: str, choices: Sequence[str]) -> str:
    """`value`, if the device offers it."""
    if value not in choices:
        raise ValueError(
            f"{setting} must be one of this radio's ({', '.join(choices) or 'none'}), not {value!r}"
        )
    return value
