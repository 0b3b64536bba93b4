"""An ADALM-Pluto behind SoapyPlutoSDR 0.2.2. It has no clock, and does not report overflows."""

from lorafast.radio.drivers.soapy.device import SoapyDevice


class Pluto(SoapyDevice):
    is_prompt = True
    overflow_advice = "its USB 2 carries about 4 MS/s: try a lower rate"
    # It offers up to 61.44 MS/s, which is for its FPGA. At 4 bytes a sample, these leave USB 2 room to spare.
    _usual_rates = (2e6, 2.4e6, 3e6, 4e6)

    def _least_filter(self) -> float:
        """The driver leaves the filter as the last user set it."""
        return self._rate
