"""Keeps the import paths of earlier releases working. Nothing in the package itself uses them."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where a module or package was, and where it is.
MODULES = {
    "cli.rates": "cli.experiment",
    "lab.chunks": "pipeline.chunks",
    "lab.workers": "pipeline.executors",
    "oneshot": "pipeline.decoding",
    "plans": "networks",
    "plans.lorawan": "networks.lorawan",
    "plans.meshcore": "networks.meshcore",
    "plans.meshtastic": "networks.meshtastic",
    "plans.names": "networks.names",
    "radio.air": "radio.simulated.air",
    "radio.burst": "radio.sending.burst",
    "radio.capture": "radio.receiving.intake",
    "radio.device": "radio.drivers.device",
    "radio.keying": "radio.sending.keying",
    "radio.link": "radio.connection",
    "radio.ring": "radio.receiving.ring",
    "radio.rtl_tcp": "radio.drivers.rtl_tcp",
    "radio.schedule": "radio.sending.schedule",
    "radio.sender": "radio.sending.sender",
    "radio.sim": "radio.simulated.device",
    "radio.soapy": "radio.drivers.soapy",
    "radio.stream": "radio.receiving.outlet",
    "radio.traffic": "radio.simulated.chatter",
    "radio.usrp": "radio.drivers.usrp",
    "recordings.playback": "pipeline.playback",
}


class _OldPaths:
    """A finder and loader that answers to an old path with the very module at the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, inner = name.partition(".")
        return ModuleSpec(name, self) if package == "lorafast" and inner in MODULES else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"lorafast.{MODULES[module.__name__.partition('.')[2]]}")


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())


def moved_names(module: str, **homes: str) -> Callable[[str], object]:
    """A `__getattr__` for a module that once held these names, given the modules that hold them now."""

    def look_up(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"lorafast.{homes[name]}"), name)

    return look_up
