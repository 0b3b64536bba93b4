// How packets and numbers are worded. Text reaches the page only as text nodes, through `element`.

export const NETWORKS = { meshtastic: "Meshtastic", meshcore: "MeshCore", lorawan: "LoRaWAN", aprs: "APRS" };
// Control characters, and those that turn the direction of what follows.
const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
const EVERYONE = "!ffffffff";
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const UTF8 = new TextDecoder("utf-8", { fatal: true });

const escaped = (text) => text.replace(UNSEEN, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** A new element. Children that are null, undefined, false or empty are left out. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean).map((child) => (child instanceof Node ? child : escaped(child))));
  return made;
}

/** Leaves the same text alone, so that a selection in it survives. */
export function setText(target, text) {
  if (target.textContent !== escaped(text)) target.textContent = escaped(text);
}

export const listed = (...parts) => parts.filter(Boolean).join(" · ");
export const trimmed = (value, decimals) => String(Number(value.toFixed(decimals))).replace("-", "−");
export const decibels = (value) => (value == null ? "–" : `${value.toFixed(1).replace("-", "−")} dB`);
export const clock = (item) => (item.time ? CLOCK.format(new Date(item.time)) : `${item.end_s.toFixed(3)} s`);

export function withPrefix(value, unit) {
  const [scale, prefix] = Math.abs(value) >= 1e6 ? [1e6, "M"] : Math.abs(value) >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${trimmed(value / scale, 4)} ${prefix}${unit}`;
}

export function duration(seconds) {
  const [scale, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / scale)} ${unit}`;
}

export function position({ latitude, longitude, altitude_m: altitude }) {
  if (latitude == null || longitude == null) return "";
  const degrees = (value, sides) => `${Math.abs(value).toFixed(5)}°${sides[Number(value < 0)]}`;
  const height = altitude == null ? "" : `, ${trimmed(altitude, 0)} m`;
  return `${degrees(latitude, "NS")} ${degrees(longitude, "EW")}${height}`;
}

export function readings({ battery_percent: battery, voltage_v: volts, temperature_c: celsius }) {
  return listed(
    battery != null && (battery > 100 ? "powered" : `battery ${battery}%`),
    volts != null && `${volts.toFixed(2)} V`,
    celsius != null && `${trimmed(celsius, 1)} °C`,
  );
}

/** One of NETWORKS, `failed` or `other`. It names a colour too. */
export function networkOf(packet) {
  if (packet.crc_ok === false) return "failed";
  return Object.hasOwn(NETWORKS, packet.contents?.network) ? packet.contents.network : "other";
}

export const networkName = (network) => NETWORKS[network] ?? (network === "failed" ? "Bad CRC" : "Other");

/** The sender, as the list of nodes knows it. */
export function senderOf({ contents }) {
  if (!contents || ["downlink", "join_accept"].includes(contents.kind)) return "";
  return contents.from ?? contents.dev_addr ?? contents.dev_eui ?? contents.name ?? "";
}

export function channelOf(packet) {
  const offset = `${packet.offset_hz < 0 ? "" : "+"}${trimmed(packet.offset_hz / 1e3, 1)} kHz`;
  const where = packet.freq_hz == null ? offset : `${(packet.freq_hz / 1e6).toFixed(3)} MHz`;
  return listed(where, `SF${packet.sf}`, `${trimmed(packet.bw_hz / 1e3, 1)}k`);
}

/** The text that hex digits spell, or "" if they do not. */
function spelled(hex) {
  try {
    const text = UTF8.decode(Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16)));
    const plain = text.replace(/[\0\r\n]+$/, "");
    return plain.search(UNSEEN) < 0 ? plain : "";
  } catch {
    return "";
  }
}

/** What a packet says: `text` in its sender's words, or else `hex`, and `facts` in ours. */
export function gist(packet) {
  const contents = packet.contents;
  if (!contents) {
    const text = spelled(packet.payload);
    return { text, hex: text ? "" : packet.payload, facts: `${packet.payload.length / 2} B` };
  }
  const { kind, encrypted, to, port, fcnt } = contents;
  const measured = listed(position(contents), readings(contents));
  const opaque = kind === "other" || contents.network === "lorawan";
  const data = opaque ? (contents.data ?? "") : "";
  const text = contents.text ?? spelled(data);
  const facts = listed(
    kind === "node" ? "node info" : kind !== "other" && !contents.text && !measured && kind.replace("_", " "),
    encrypted && "encrypted",
    contents.network === "aprs" && contents.name && `object ${contents.name}`,
    measured,
    kind === "downlink" && `to ${contents.dev_addr}`,
    to && to !== EVERYONE && `to ${to}`,
    opaque && port != null && `port ${port}`,
    fcnt != null && `count ${fcnt}`,
    contents.mic_ok === false && "wrong MIC",
    kind === "text" && contents.channel && `on ${contents.channel}`,
  );
  return { text, hex: text ? "" : data, facts };
}
