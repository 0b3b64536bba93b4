"""The expected figures are those that each network publishes."""

from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast import Channel, plan
from lorafast.networks import preset_and_slot


def mhz(name, bw=None):
    return [round(c.freq / 1e6, 6) for c in plan(name) if bw in (None, c.bw)]


def test_eu868_has_the_eight_channels_the_wide_one_and_the_second_window():
    assert mhz("EU868", 125e3) == [867.1, 867.3, 867.5, 867.7, 867.9, 868.1, 868.3, 868.5, 869.525]
    assert [(c.freq, c.sfs) for c in plan("EU868") if c.bw == 250e3] == [(868.3e6, (7,))]
    assert [c.iq for c in plan("EU868")] == ["both"] * 9 + ["inverted"]
    assert {c.sync_word for c in plan("EU868")} == {0x34}


@pytest.mark.parametrize(
    ("name", "bw", "count", "first", "last"),
    [
        ("US915:up", 125e3, 64, 902.3, 914.9),
        ("US915:up", 500e3, 8, 903.0, 914.2),
        ("US915:down", 500e3, 8, 923.3, 927.5),
        ("US915:2:up", 125e3, 8, 903.9, 905.3),
        ("US915:2:up", 500e3, 1, 904.6, 904.6),
        ("AU915:up", 125e3, 64, 915.2, 927.8),
        ("AU915:up", 500e3, 8, 915.9, 927.1),
        ("AU915:2:up", 125e3, 8, 916.8, 918.2),
        ("AU915:down", 500e3, 8, 923.3, 927.5),
        ("CN470:up", 125e3, 96, 470.3, 489.3),
        ("CN470:11:up", 125e3, 8, 486.3, 487.7),
        ("CN470:down", 125e3, 48, 500.3, 509.7),
        ("AS923", 125e3, 14, 922.0, 924.6),
        ("AS923-2", 125e3, 2, 921.4, 921.6),
        ("AS923-3", 125e3, 2, 916.6, 916.8),
        ("AS923-4", 125e3, 2, 917.3, 917.5),
        ("IN865:up", 125e3, 8, 865.0625, 866.785),
        ("KR920:up", 125e3, 7, 922.1, 923.3),
        ("KR920:down", 125e3, 8, 921.9, 923.3),
        ("EU433:down", 125e3, 9, 433.175, 434.665),
        ("RU864", 125e3, 7, 864.1, 869.1),
        ("IL917", 125e3, 12, 917.3, 919.9),
        ("IL917:1", 125e3, 8, 917.3, 919.9),
        ("IL917:2", 125e3, 8, 917.3, 918.9),
        ("JP", 125e3, 15, 920.6, 923.4),
        ("JP", 250e3, 2, 922.1, 923.1),
        ("JP:1", 125e3, 8, 922.0, 923.4),
        ("JP:2", 250e3, 1, 923.1, 923.1),
        ("JP:3:up", 125e3, 8, 920.6, 922.0),
        ("JP:3:down", 125e3, 9, 920.6, 923.2),
        ("UZ923:up", 125e3, 3, 926.4, 926.8),
        ("UZ923:down", 125e3, 4, 926.2, 926.8),
        ("meshtastic:US:all", 250e3, 104, 902.125, 927.875),
        ("meshtastic:EU_866:all", 125e3, 4, 865.7, 867.5),
    ],
)
def test_a_band_spans_its_published_channels(name, bw, count, first, last):
    freqs = mhz(name, bw)
    assert (len(freqs), freqs[0], freqs[-1]) == (count, first, last)


@pytest.mark.parametrize(
    "region", ["EU868", "US915", "AU915", "AS923", "IN865", "KR920", "CN470", "EU433", "JP", "IL917"]
)
def test_a_region_is_its_uplinks_and_its_downlinks_each_once(region):
    def heard(name):
        both = {"both": ["normal", "inverted"]}
        return sorted((c.freq, c.bw, c.sfs, iq) for c in plan(name) for iq in both.get(c.iq, [c.iq]))

    assert heard(region) == sorted({*heard(f"{region}:up"), *heard(f"{region}:down")})
    assert {c.iq for c in plan(f"{region}:up")} == {"normal"}
    assert {c.iq for c in plan(f"{region}:down")} == {"inverted"}


@pytest.mark.parametrize(
    ("name", "freq", "bw", "sf"),
    [
        ("US", 906.875e6, 250e3, 11),
        ("US:MediumFast", 913.125e6, 250e3, 9),
        ("US:MediumSlow", 914.875e6, 250e3, 10),
        ("US:ShortTurbo", 926.75e6, 500e3, 7),
        ("US:LongFast:1", 902.125e6, 250e3, 11),
        ("EU_868", 869.525e6, 250e3, 11),
        ("EU_433", 433.875e6, 250e3, 11),
        ("ANZ", 919.875e6, 250e3, 11),
        ("ANZ:LONG_MODERATE", 915.6875e6, 125e3, 11),
        ("ITU1_2M", 144.51e6, 15625, 7),
        ("ITU2_70CM", 433.65e6, 62.5e3, 8),
        ("LORA_24:1", 2400.40625e6, 812.5e3, 11),
    ],
)
def test_meshtastic_listens_where_a_node_sends(name, freq, bw, sf):
    assert plan(f"meshtastic:{name}") == [Channel(freq=freq, bw=bw, sfs=(sf,), iq="normal", sync_word=0x2B)]


def test_meshtastic_covers_both_default_slots_where_firmware_versions_disagree():
    # LongFast hashes to 130429955: slot 1 of 5, and slot 6 of 6.
    assert mhz("meshtastic:PH_868") == [868.125, 869.375]


def test_all_all_is_every_preset_in_every_slot_with_one_channel_for_each_place():
    channels = plan("meshtastic:US:all:all")
    assert Counter((c.bw, c.sfs) for c in channels) == {
        (125e3, (11, 12)): 208,
        (250e3, (7, 8, 9, 10, 11)): 104,
        (500e3, (7, 9, 11)): 52,
    }
    for preset, bw in [("LongSlow", 125e3), ("ShortFast", 250e3), ("LongTurbo", 500e3)]:
        assert mhz("meshtastic:US:all:all", bw) == mhz(f"meshtastic:US:{preset}:all")
    assert {c.sfs for c in plan("meshtastic:US:all")} == {(11,)}


@pytest.mark.parametrize("region", ["US", "EU_868", "EU_866", "PH_868", "LORA_24", "ITU1_2M"])
def test_a_packets_preset_and_slot_name_the_plan_that_hears_it(region, heard):
    name = f"meshtastic:{region}:all:all"
    for c in plan(name)[::5]:
        for sf in c.sfs:
            preset, slot = preset_and_slot(heard(b"", 0x2B, freq_hz=c.freq, bw_hz=c.bw, sf=sf), name)
            assert plan(f"meshtastic:{region}:{preset}:{slot}") == [replace(c, sfs=(sf,))]


def test_the_slot_is_counted_in_the_plans_region(heard):
    packet = heard(b"", 0x2B, freq_hz=919.875e6, bw_hz=250e3, sf=11)
    assert preset_and_slot(packet, "meshtastic:US") == ("LongFast", 72)
    assert preset_and_slot(packet, ["US915", "meshtastic:EU_868", "meshtastic:ANZ"]) == ("LongFast", 20)
    assert preset_and_slot(packet, []) is None
    for change in [{"sync_word": 0x12}, {"freq_hz": None}, {"freq_hz": 920e6}, {"sf": 12}]:
        assert preset_and_slot(replace(packet, **change), "meshtastic:US") is None


@pytest.mark.parametrize(("name", "freq", "sf"), [("EU", 869.618e6, 8), ("USA", 910.525e6, 7)])
def test_meshcore_listens_where_a_node_sends(name, freq, sf):
    [channel] = plan(f"meshcore:{name}")
    assert (channel.freq, channel.bw, channel.sync_word) == (freq, 62.5e3, 0x12)
    assert sf in channel.sfs


@pytest.mark.parametrize(
    ("name", "freq", "sf"),
    [("EU", 433.775e6, 12), ("UK", 439.9125e6, 12), ("US", 915e6, 12), ("PL", 434.855e6, 9)],
)
def test_aprs_listens_where_a_tracker_sends(name, freq, sf):
    assert plan(f"aprs:{name}") == [Channel(freq=freq, bw=125e3, sfs=(sf,), iq="normal", sync_word=0x12)]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (" eu-868 ", "EU868"),
        ("LoRaWAN/EU_868/uplinks", "EU868:up"),
        ("us915_fsb_2", "US915:2"),
        ("il", "IL917"),
        ("uz:up", "UZ923:up"),
        ("as923_1", "AS923"),
        ("Meshtastic EU868 long_fast", "meshtastic:EU_868"),
        ("meshtastic-us-slot-20", "meshtastic:US"),
    ],
)
def test_case_and_punctuation_do_not_matter(typed, meant):
    assert plan(typed) == plan(meant)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("EU869", "EU868, US915.*meshtastic:REGION or meshcore:PRESET"),
        ("", "choose EU868"),
        ("EU868:2", "up or down"),
        ("US915:9", "sub-band must be from 1 to 8"),
        ("meshtastic", "US, EU_868"),
        ("meshtastic:US:Fast", "LongFast, LongMod"),
        ("meshtastic:EU_868:ShortTurbo", r"ShortSlow\)"),
        ("meshtastic:US:0", "slot must be from 1 to 104"),
        ("meshtastic:US:all:3", "or by all:all"),
        ("JP:4", "number after JP must be from 1 to 3"),
        ("aprs", "EU, UK, US, PL"),
        ("meshcore:Mars", "EU, EU-wide, US"),
        (868, "a name such as"),
    ],
)
def test_an_unknown_name_lists_the_choices(name, advice):
    with pytest.raises(ValueError, match=advice):
        plan(name)


@given(
    st.sampled_from(["", "US915", "meshtastic:RU", "meshcore"]),
    st.lists(st.integers(0, 0x7F).map(chr) | st.integers(0, 0x10FFFF).map(chr), max_size=12).map("".join),
)
def test_any_text_gives_channels_or_a_printable_error(start, text):
    try:
        assert plan(start + text)
    except ValueError as error:
        assert str(error).startswith("unknown plan") and str(error).isprintable()


def test_changing_the_result_does_not_change_the_plan():
    plan("US915:down").clear()
    assert len(plan("US915:down")) == 8
