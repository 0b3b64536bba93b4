"""Finds out why samples gave no packet, by decoding a part of them again with other settings.

    excerpt    keeps a part of a pipe or a radio            bursts     finds where something is on the air
    trials     decodes a part, within an allowance          periods    measures the chirps of a burst
    hunting    finds one frame by any means                 remedies   finds the least change that decodes it
    endings    tells long interleavers apart            verdict    runs these in turn

These names are for the package itself, and may change.
"""
