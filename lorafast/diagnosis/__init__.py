"""Finds out why samples gave no packet, by decoding a part of them again with other settings."""
