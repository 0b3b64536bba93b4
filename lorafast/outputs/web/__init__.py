"""The live page and the routes of `rx --web`.

The server is a process of its own, at a lower priority, so that no client can take the interpreter's
lock, the memory or the file descriptors of the receiver. `sink` runs in the receiver and sends it
lines of `KIND SOURCE JSON` down a pipe; nothing comes back. In the server, which loads no NumPy,
`board` keeps the latest of them, and `routes` shows them. `page/` holds what the browser runs.
"""
