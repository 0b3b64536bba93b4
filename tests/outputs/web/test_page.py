"""`rx --web` from samples to the screen, in a Chromium that can reach only loopback."""

import json
import re
import shutil
import signal
import struct

import numpy as np
import pytest

import lorafast as lf

pytestmark = pytest.mark.slow

RATE, CENTER = 1e6, 868e6
FLAGS = ["--rate", "1M", "--center", "868M", "--freq", "867.7M,868.2M", "--sf", "8"]
MARKUP = "<img src=x onerror=alert(1)></bdi><script>alert(2)</script>"
NAME = "<b>Hut</b>" + "W" * 28
# Left as it is, this would turn what follows it backwards.
OVERRIDE = "\u202e"


def meshtastic(port, body):
    """From !0a1b2c3d to all, on LongFast without encryption."""
    return (
        struct.pack("<3I4B", 0xFFFFFFFF, 0x0A1B2C3D, port, 3, 10, 0, 0)
        + bytes([8, port, 18, len(body)])
        + body
    )


FRAMES = [
    (meshtastic(4, bytes([18, len(NAME)]) + NAME.encode()), 0x2B, 200e3),
    (meshtastic(3, struct.pack("<BiBi", 13, -338_568_000, 21, 1_512_153_000)), 0x2B, 200e3),
    (b"\x3c\xff\x01N0CALL-7>APLRT1::N0CALL   :<i>73</i>", 0x12, -300e3),
    (b"<h1>plain</h1>" + b"w" * 90, 0x55, -300e3),
    (meshtastic(1, (MARKUP + OVERRIDE).encode()), 0x2B, 200e3),
]


def air(frames, ppm=0):
    """The frames one after another, as a radio whose crystal is `ppm` fast records them."""
    quiet = np.zeros(150_000, np.complex64)
    parts = [quiet]
    for payload, sync_word, offset in frames:
        frame = lf.modulate(payload, lf.Phy(sf=8, sync_word=sync_word), RATE * (1 + ppm / 1e6))
        hz = offset - (CENTER + offset) * ppm / 1e6
        parts += [frame * np.exp(2j * np.pi * hz / RATE * np.arange(len(frame))), quiet]
    samples = np.concatenate(parts)
    noise = np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex)
    return (0.1 * samples + 0.05 * noise).astype(np.complex64)


@pytest.fixture(scope="module")
def browser(require):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require("chromium", chromium and driver)
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for switch in (
        "--headless=new",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--no-proxy-server",
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1280,900",
    ):
        options.add_argument(switch)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options=options, service=webdriver.ChromeService(driver)) as started:
        yield started


class Page:
    def __init__(self, browser, url):
        browser.get("about:blank")
        browser.get_log("browser")
        browser.get(url)
        self.run, self._browser = browser.execute_script, browser

    def texts(self, selector):
        """Of the elements that match and are not hidden."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.run(f"{script}.map(e => e.textContent)", selector)

    def find(self, selector):
        return self._browser.find_element("css selector", selector)


@pytest.fixture
def recorded(browser, serve, until, tmp_path):
    """The page of a file that has ended, whose radio had I and Q exchanged and a crystal 80 ppm fast."""
    air(FRAMES, ppm=80).view(np.float32).reshape(-1, 2)[:, ::-1].tofile(tmp_path / "<u>air.cf32")
    _, site = serve("<u>air.cf32", *FLAGS, "--ppm", "80", "--swap-iq")
    page = Page(browser, site.url)
    until(lambda: page.texts("#state") == ["Ended"] and len(page.texts(".mark")) == len(FRAMES))
    return page


def test_strangers_text_stays_text_on_any_screen(browser, recorded):
    assert recorded.texts(".text") == [MARKUP + r"\u202e", FRAMES[3][0].decode(), "<i>73</i>"]
    assert recorded.texts(".from") == [NAME, "", "N0CALL-7", NAME, NAME]
    assert recorded.texts(".node .name") == [NAME, "N0CALL-7"]
    assert recorded.texts(".node .facts") == ["33.85680°S 151.21530°E"]
    assert recorded.texts("#source")[0].startswith("<u>air.cf32 · 1 MS/s around 868 MHz")
    assert recorded.texts("#total, #failed, #lost") == ["5", "0", "0"]
    recorded.find("summary").click()
    assert (
        recorded.run("return document.querySelectorAll('main :is(img, script, b, h1), .says i, u').length")
        == 0
    )
    loaded = recorded.run("return performance.getEntriesByType('resource').map(e => new URL(e.name).origin)")
    assert set(loaded) == {recorded.run("return location.origin")}
    assert browser.get_log("browser") == []

    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    overflowing = "return [...document.querySelectorAll('html, .list')].map(e => e.scrollWidth)"
    widths = recorded.run(overflowing)
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert max(widths) == 360


# For each mark, the brightness of the left and right thirds of the waterfall in it, and beside it.
BRIGHTNESS = """
const canvas = document.querySelector("canvas"), plot = canvas.getBoundingClientRect();
const [across, down] = [canvas.width / plot.width, canvas.height / plot.height];
return [...document.querySelectorAll(".mark")].map((mark) => {
  const { left, top, width, height } = mark.getBoundingClientRect();
  return [-0.45, 0, 0.67, 1.12].map((share) => {
    const box = [(left - plot.left + share * width) * across, (top - plot.top) * down];
    const { data } = canvas.getContext("2d").getImageData(...box, (width * across) / 3, height * down);
    return data.filter((_, index) => index % 4 === 1).reduce((a, b) => a + b) / (data.length / 4);
  });
});
"""


def test_marks_lie_on_the_frames_and_lead_to_their_packets(recorded, until):
    for before, left, right, after in recorded.run(BRIGHTNESS):
        assert min(left, right) > 1.5 * max(before, after)
    recorded.find(".mark.aprs").click()
    until(lambda: "N0CALL-7" in recorded.texts(".packet[open] dd"))

    recorded.find("#filter").send_keys("HUT -position")
    until(lambda: recorded.texts("#packets .count") == ["2 of 5"])
    assert len(recorded.texts(".mark.dim")) == 3
    recorded.find(".node.aprs").click()
    until(lambda: recorded.texts(".from") == ["N0CALL-7"])
    recorded.find("#networks .meshtastic").click()
    until(lambda: recorded.texts("#packets .empty") == ["No packet matches the filter"])


def test_open_page_follows_a_pipe_and_a_restart(browser, serve, until, tmp_path):
    def send(text):
        process.stdin.write(air([(text.encode(), 0x55, 200e3)]).tobytes() + bytes(8 * 500_000))
        process.stdin.flush()

    process, site = serve("-", "--format", "cf32", *FLAGS)
    page = Page(browser, site.url)
    until(lambda: page.texts("#state") == ["No samples"])
    send("one")
    until(lambda: page.texts(".text") == ["one"] and page.texts(".mark") == ["SF8"])
    assert re.fullmatch(r"\d\d\W\d\d\W\d\d", page.texts(".time")[0])
    page.find("#pause").click()
    send("two")
    until(lambda: page.texts("#packets .count") == ["1, 1 waiting"])
    page.find("#pause").click()
    until(lambda: page.texts(".text") == ["two", "one"])

    process.terminate()
    until(lambda: page.texts("#state") == ["Offline"])
    process.wait()
    process, site = serve("-", "--format", "cf32", *FLAGS, port=site.port)
    send("three")
    until(lambda: page.texts(".text") == ["three"])


def test_file_is_served_after_its_end_until_ctrl_c(serve, until, tmp_path):
    air(FRAMES).tofile(tmp_path / "air.cf32")
    process, site = serve("air.cf32", *FLAGS)
    until(lambda: site.open("/health").read() == b"ended\n" and "Ctrl-C" in (tmp_path / "err").read_text())
    printed = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    assert [packet["payload"] for packet in printed] == [payload.hex() for payload, *_ in FRAMES]
    assert site.packets() == printed
    assert site.metrics()["lorafast_packets_total"] == len(FRAMES)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    with pytest.raises(ConnectionRefusedError):
        site.open("/")
