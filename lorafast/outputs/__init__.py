"""Where packets go. Each kind of place is a `pipeline.sink.Sink`."""
