import traceback

import pytest

from lorafast.networks import Interpreter, contents

KEY = "a1b2c3d4e5f60718293a4b5c6d7e8f90"
SESSION = f'dev_addr = "49be7df1", nwk_s_key = "{KEY}", app_s_key = "{KEY}"'
URL = "https://meshtastic.org/e/#CgMSAQESBAgBQAM"
GOOD = f"""
lorawan = [{{ {SESSION} }}, {{ dev_eui = "02-00-5E-10-00-A1-B2-C3", app_key = "{KEY.upper()}" }}]
meshtastic = [{{ url = "{URL}" }}, {{ name = "Orchard", psk = "{KEY}" }}]
meshcore = [{{ name = "#test" }}, {{ name = "Family", secret = "{KEY}" }}]
"""


def refusal(path):
    """The error's message. Nothing that a traceback shows has a part of the key."""
    with pytest.raises(ValueError) as caught:
        Interpreter(path)
    shown = "".join(traceback.format_exception(caught.value)).lower()
    assert not any(KEY[at : at + 8] in shown for at in range(25)) and str(caught.value).isprintable()
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (
            f'lorawan = [{{ {SESSION} }}, {{ dev_eui = "{KEY}" }}]',
            "lorawan entry 2: dev_eui must be 16 hex digits",
        ),
        (f'lorawan = [{{ dev_addr = "49be7df1", nwk_s_key = "{KEY}" }}]', "entry 1: app_s_key is missing"),
        ("lorawan = [{ dev_addr = 0x49be7df1 }]", "dev_addr must be in quotes"),
        (f'lorawan = [{{ {SESSION}, appkey = "{KEY}" }}]', "appkey does not belong here; give dev_addr"),
        (f"lorawan = [{{ {KEY} = 1 }}]", "a name does not belong here"),
        (f'lorawan = ["{KEY}"]', "lorawan entry 1: must be a table"),
        (f'[lorawan]\napp_key = "{KEY}"', "start each entry with [[lorawan]]"),
        ("meshtastik = []", "meshtastik is not one of the arrays lorawan, meshtastic, meshcore"),
        (f"{KEY} = 1", "a name is not one of"),
        (f"[{KEY}]\n[{KEY}]", "not valid TOML (at line 2"),
        (f"[[meshcore]]\nsecret = {KEY}", "not valid TOML (at line 2, column 10)"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (KEY.encode("utf-16"), "UTF-8"),
        (f'meshtastic = [{{ name = "x", psk = "{KEY}!" }}]', "meshtastic entry 1: psk must be base64"),
        (f'meshtastic = [{{ name = "x", psk = "{KEY * 2}" }}]', "32 bytes at most"),
        ('meshtastic = [{ name = "x" }]', "psk is missing"),
        (f'meshtastic = [{{ url = "{URL[:-3]}" }}]', "url must be a whole channel URL"),
        (f'meshtastic = [{{ url = "{KEY}" }}]', "url must be a whole channel URL"),
        ('meshcore = [{ name = "Family" }]', "meshcore entry 1: secret is missing"),
        (f'meshcore = [{{ name = "x", secret = "{KEY}0" }}]', "secret must be 32 hex digits"),
    ],
    ids=lambda value: str(value)[:24].replace(KEY[:8], ""),
)
def test_a_fault_is_named_and_no_key_is_shown(key_file, text, fault):
    path = key_file(text)
    message = refusal(path)
    assert message.startswith(f"{path}: ") and fault in message


def test_what_is_no_key_file_is_refused(tmp_path, key_file):
    assert "keys.toml: cannot read the keys: No such file" in refusal(tmp_path / "keys.toml")
    assert "cannot read the keys" in refusal(tmp_path)
    assert "4 MB at most" in refusal(key_file(bytes(5 << 20)))


@pytest.mark.parametrize("given", [KEY, f"{URL}{KEY}", f"{KEY}AQ==", GOOD, {"secret": KEY}, 0], ids=range(6))
def test_keys_given_in_place_of_their_file_are_not_shown(given):
    assert refusal(given).startswith("keys must be the path of a TOML file")


def test_a_changed_file_is_read_again(heard, key_file):
    packet = heard(bytes.fromhex("40f17dbe4900020001954378762b11ff0d"), 0x34)
    path = key_file("")
    assert "mic_ok" not in contents(packet, keys=path)
    path.write_text(GOOD.replace("\n", "\r\n"), "utf-8-sig")
    assert contents(packet, keys=str(path))["mic_ok"] is False


def test_a_mangled_file_loads_or_is_refused_without_its_keys(tmp_path, mangled, rounds):
    path, refused = tmp_path / "keys.toml", 0
    for text in mangled([line.encode() for line in GOOD.strip().splitlines()], rounds // 4):
        path.write_bytes(text)
        try:
            Interpreter(path)
        except ValueError as error:
            refused += 1
            assert str(error).startswith(f"{path}: ") and KEY[4:12] not in str(error).lower()
    assert 0 < refused < rounds // 4
