"""Tests of the transmitter, the stages and the receiver."""
