"""Looking at a recording whose settings are unknown: `lorafast scan` and `lorafast plot`.

spectra ─▶ leads ─▶ search ─▶ echoes ─▶ findings
   └─────▶ spectrogram ─▶ closeup          (these two need Matplotlib)
"""
