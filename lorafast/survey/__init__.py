"""Looking at a recording whose settings are unknown: `lorafast scan` and `lorafast plot`.

spectra ─▶ template, leads ─▶ search ─▶ echoes ─▶ findings
   └─────▶ spectrogram ─▶ closeup          (these two need Matplotlib)
"""
