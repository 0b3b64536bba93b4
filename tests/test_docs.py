"""The manual: its examples run, its links lead somewhere, and it names all that is public.

The `sh` and `python` blocks of a page run in order in one empty folder, each as a script of its own.
`console` blocks are for commands that need a radio, a network or an installation, and are not run.
"""

import dataclasses
import os
import re
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

import lorafast as lf

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


FENCE = re.compile(r"^( *)```(?P<language>\w*)\n(?P<code>.*?)^\1```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail"], "python": [sys.executable]}
SHOWN_ONLY = {"console", "text", "c", "cython", "json", "toml"}
# What would reach a real device, a port or the installation from a test.
OUTSIDE = re.compile(
    r"\b(uhd|soapy|rtl_tcp):|://|--forward|--cluster|\b(Forwarder|socket|localhost|pip|pytest|sudo)\b"
    r"|\b\d+(\.\d+){3}\b"
)


def examples(page):
    blocks = [(block["language"], textwrap.dedent(block["code"])) for block in FENCE.finditer(text_of(page))]
    return [(language, code) for language, code in blocks if language not in SHOWN_ONLY]


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    for language, code in examples(page):
        assert language in RUNNERS, f"mark this block as one of {[*RUNNERS, *SHOWN_ONLY]}:\n{code}"
        assert not OUTSIDE.search(re.sub(r"  # .*", "", code)), f"mark this block as console:\n{code}"
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    script, folder = tmp_path / "example", tmp_path / "empty"
    folder.mkdir()
    for language, code in examples(page):
        script.write_text(code, encoding="utf-8")
        done = subprocess.run(
            [*RUNNERS[language], script], cwd=folder, input="", capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose_of(page)):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        if not (target.exists() and target.is_relative_to(ROOT)) or (
            anchor and anchor not in anchors_of(target)
        ):
            broken.append(link)
    assert broken == []


def test_reference_names_all_that_is_public():
    kinds = (lf.Phy, lf.Channel, lf.Packet, type(lf.Receiver(250e3).stats))
    names = {*lf.__all__, *lf.stages.__all__, *(name for name in vars(lf.Receiver) if name[0] != "_")}
    names |= {field.name for kind in kinds for field in dataclasses.fields(kind)}
    quoted = " ".join(re.findall(r"`([^`]+)`", prose_of(ROOT / "docs" / "api.md")))
    assert names - set(re.findall(r"\w+", quoted)) == set()
