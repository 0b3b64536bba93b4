"""Looking at a recording whose settings are unknown: `lorafast scan` and `lorafast plot`.

passes ─▶ scanning ─▶ findings
spectra ─▶ spectrogram ─▶ closeup          (the last two need Matplotlib)
"""
