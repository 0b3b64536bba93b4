"""A packet's contents as a few words that are safe to print."""

from lorafast._text import printable
from lorafast.networks.fields import Contents
from lorafast.networks.meshtastic.packets import EVERYONE

_FULL_BATTERY = 100
# A MeshCore key has 64 hex digits, and the first of them tell nodes apart.
_LONGEST_ADDRESS = 16


def wording(contents: Contents) -> str:
    """One printable line, such as `meshtastic text from !0a1b2c3d on LongFast: "hello"`.

    What a stranger wrote freely is in quotes, and cannot end them.
    """
    words = [str(contents["network"]), str(contents["kind"]).replace("_", " ").replace("other", "packet")]
    sender = contents.get("from") or contents.get("dev_addr") or contents.get("dev_eui")
    if sender or "name" in contents:
        words.append("to" if contents["kind"] in ("downlink", "join_accept") else "from")
    if sender:
        words.append(str(sender)[:_LONGEST_ADDRESS])
    if "name" in contents:
        words.append(_quoted(contents["name"]))
    if contents.get("to", EVERYONE) != EVERYONE:
        words += ["to", str(contents["to"])]
    if "channel" in contents:
        words += ["on", str(contents["channel"])]
    said = ", ".join(_details(contents))
    return printable(" ".join(words) + (f": {said}" if said else ""))


def _quoted(text: object) -> str:
    return '"' + str(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _details(contents: Contents) -> list[str]:
    details = []
    if "fcnt" in contents:
        details.append(f"FCnt {contents['fcnt']}")
    for key, sides in (("latitude", "NS"), ("longitude", "EW")):
        if key in contents:
            degrees = float(contents[key])
            details.append(f"{abs(degrees):.5f} {sides[degrees < 0]}")
    if "altitude_m" in contents:
        details.append(f"{contents['altitude_m']:z.0f} m")
    if "battery_percent" in contents:
        percent = int(contents["battery_percent"])
        details.append("powered" if percent > _FULL_BATTERY else f"battery {percent} %")
    details += [
        f"{contents[key]:.4g} {unit}"
        for key, unit in (("voltage_v", "V"), ("temperature_c", "C"))
        if key in contents
    ]
    if "text" in contents:
        details.append(_quoted(contents["text"]))
    # The bytes, where nothing above has put them into words.
    if contents["network"] == "lorawan" or not (details or "name" in contents):
        details += [f"{key} {contents[key]}" for key in ("port", "data") if key in contents]
    if "mic_ok" in contents:
        details.append("MIC ok" if contents["mic_ok"] else "MIC FAILED")
    if contents["encrypted"]:
        details.append("encrypted")
    return details
