"""The public names, keywords, flags and JSON keys are promises, so none goes or comes by accident.

To add to them, run this file and keep what it prints as public_names.txt.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import lorafast as lf
from lorafast.cli import main
from lorafast.outputs.jsonl import json_line
from lorafast.pipeline.sink import Report

MODULES = ("lorafast", "lorafast.lab", "lorafast.radio", "lorafast.recordings", "lorafast.stages")


def parameters(thing):
    """Those that go by place as `name@PLACE`; `?` marks what may be left out."""
    try:
        found = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    except (TypeError, ValueError):
        return []
    return [
        {p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: "*", p.KEYWORD_ONLY: p.name}.get(p.kind, f"{p.name}@{place}")
        + "?" * (p.default is not p.empty)
        for place, p in enumerate(found)
        if not p.name.startswith("_")
    ]


def python_names():
    seen = set()
    for module in map(import_module, MODULES):
        yield module.__name__, module.__all__
        for thing, name in ((getattr(module, name), f"{module.__name__}.{name}") for name in module.__all__):
            if getattr(thing, "__module__", "").startswith("lorafast") and thing not in seen:
                seen.add(thing)
                yield f"{name}()", parameters(thing)
                yield from members(thing, name) if inspect.isclass(thing) else ()


def members(kind, name):
    own = {member: value for member, value in vars(kind).items() if not member.startswith("_")}
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield name, sorted({*own, *(field for field in fields if not field.startswith("_"))})
    yield from (
        (f"{name}.{key}()", parameters(value)) for key, value in own.items() if inspect.isfunction(value)
    )


def surface():
    """The words that each thing offers."""
    offers = dict(python_names())
    for name in main.list_commands(None):
        words = [word for param in main.get_command(None, name).params for word in param.opts]
        offers[f"lorafast {name}"] = [word for word in words if word.startswith("-")]
    [packet] = lf.decode(lf.modulate(b"hi"), 125e3, sf=7)
    offers["rx --json"] = list(json.loads(json_line(Report(packet, None, "a.wav", ("LongFast", 20)))))
    return {thing: words for thing, words in offers.items() if words}


def promised():
    lines = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()
    return {thing: words.split() for thing, words in (line.split(": ") for line in lines)}


def only_in(these, those):
    return [
        (thing, word) for thing, words in these.items() for word in words if word not in those.get(thing, ())
    ]


def test_nothing_that_was_promised_is_gone():
    assert only_in(promised(), surface()) == []


def test_nothing_is_public_without_being_listed():
    assert only_in(surface(), promised()) == []


if __name__ == "__main__":
    for thing, words in surface().items():
        print(f"{thing}: {' '.join(words)}")
