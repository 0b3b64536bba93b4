"""An SDRplay behind SoapySDRPlay3 0.5.2. Its two stages, IFGR and RFGR, are reductions: more is deafer."""

from lorafast.radio.drivers.soapy.device import SoapyDevice

# From each rate up, the driver takes a filter of this width.
_FILTERS = (
    (0, 200e3),
    (300e3, 300e3),
    (600e3, 600e3),
    (1.536e6, 1.536e6),
    *((k * 1e6, k * 1e6) for k in (5, 6, 7, 8)),
)
# The driver offers the RFGR of the band with most steps, and above 420 MHz an RSP2 has only 5 of its 8.
_RF_SHARE = 2 / 3


class SdrPlay(SoapyDevice):
    """An overall gain counts the steps of reduction that are taken off, so that more is louder."""

    is_prompt = True
    _usual_rates = (2e6, 5e6, 6e6, 7e6, 8e6, 10e6)
    _outside_agc = frozenset({"RFGR"})

    def widest_filter(self, rate: float) -> float:
        return max(width for least, width in _FILTERS if least <= rate)

    def _least_filter(self) -> None:
        """A wider one than the driver's own would let aliases through."""

    def _most_reduction(self) -> tuple[float, float]:
        stages = self._rx.stages()
        return stages["IFGR"].high, int(_RF_SHARE * stages["RFGR"].high)

    def _stages_for(self, db: float | None) -> dict[str, float]:
        most_if, most_rf = self._most_reduction()
        most = self._rx.stages()["IFGR"].width + most_rf
        steps = round(most / 2 if db is None else min(max(db, 0), most))
        rf_steps = round(steps * most_rf / most)
        return {"IFGR": most_if - (steps - rf_steps), "RFGR": most_rf - rf_steps}

    def _overall_gain(self) -> float:
        return sum(self._most_reduction()) - sum(
            float(self._rx.ask("getGain", name)) for name in ("IFGR", "RFGR")
        )
