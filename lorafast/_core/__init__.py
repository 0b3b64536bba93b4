"""The compiled modem: one module for each stage that a sample passes."""
