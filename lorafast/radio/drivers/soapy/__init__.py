"""Any radio that SoapySDR drives."""

from lorafast.radio.drivers.soapy.device import SoapyDevice

__all__ = ["SoapyDevice"]
