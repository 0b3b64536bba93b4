"""An Airspy R2 or Mini behind SoapyAirspy 0.2.0. Each of its three stages has steps from 0 to 15."""

from lorafast.radio.drivers.soapy.device import SoapyDevice

_STAGES = ("LNA", "MIX", "VGA")
# Two thirds of the way up, about where an RTL-SDR keeps the VGA of the same tuner.
_DEFAULT_STEPS = 30


class Airspy(SoapyDevice):
    is_prompt = True
    overflow_advice = "try --wire-format sc12, or a lower rate"
    _wire_formats = ("sc16", "sc12")
    _outside_agc = frozenset({"VGA"})

    def _set_rate(self, rate: float) -> None:
        super()._set_rate(rate)
        if self._settings.wire_format:
            self._handle.writeSetting("bitpack", "true" if self._settings.wire_format == "sc12" else "false")

    def _stages_for(self, db: float | None) -> dict[str, float]:
        """The driver would fill one stage after another, and so leave the VGA at 0, and the radio deaf."""
        steps = _DEFAULT_STEPS if db is None else round(self._rx.gains().nearest(db))
        return {name: (steps + place) // len(_STAGES) for place, name in enumerate(_STAGES)}

    def _set_stage(self, name: str, db: float) -> None:
        super()._set_stage(name, round(db))
