// The list of packets, the newest first, and its filter.

import { channelOf, clock, decibels, element, gist, networkName, networkOf, senderOf, setText } from "./words.js";

function fields(object) {
  const pairs = Object.entries(object).filter(([key, value]) => key !== "contents" && value != null);
  const width = ({ length }) => (length > 32 ? "whole" : length > 14 && "wide");
  const pair = ([key, value]) =>
    element("div", width(String(value)), element("dt", "", key), element("dd", "", String(value)));
  return element("dl", "fields", ...pairs.map(pair));
}

function row({ packet, network, sender }) {
  const { text, hex, facts } = gist(packet);
  const summary = element("summary", "",
    element("span", "time", clock(packet)),
    element("span", "network", networkName(network)),
    element("bdi", "from", sender),
    element("span", "says", text && element("bdi", "text", text), facts && element("bdi", "facts", facts),
      hex && element("code", "", hex)),
    element("span", "channel", channelOf(packet)),
    element("span", "snr", decibels(packet.snr_db)));
  const made = element("details", `packet ${network}`, summary);
  const fill = () => made.append(...[packet.contents, packet].filter(Boolean).map(fields));
  made.addEventListener("toggle", fill, { once: true });
  return made;
}

export class PacketList {
  /** Oldest first. After `draw`, each has its sender's `name`, and whether the filter leaves it `shown`. */
  entries = [];
  #section = document.getElementById("packets");
  #list = this.#section.querySelector(".list");
  #filter = document.getElementById("filter");
  #chips = new Map();
  #network = null;
  #most = 0;
  #waiting = [];
  #onChange;

  /** `onChange` is called when the filter has changed. */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#filter.addEventListener("input", onChange);
  }

  reset(most) {
    this.#most = most;
    this.entries = [];
    this.#waiting = [];
    this.#list.replaceChildren();
  }

  add(number, packet) {
    this.#waiting.push({ number, packet, network: networkOf(packet), sender: senderOf(packet) });
    if (this.#waiting.length > this.#most) this.#waiting.shift();
  }

  /** Filter by these words, or by none if they are the filter already. */
  toggleFilter(words) {
    this.#filter.value = this.#filter.value === words ? "" : words;
    this.#section.scrollIntoView({ block: "nearest" });
    this.#onChange();
  }

  reveal(number) {
    const made = this.entries.find((entry) => entry.number === number)?.row;
    if (!made || made.hidden) return;
    made.open = true;
    made.scrollIntoView({ block: "nearest" });
    made.firstChild.focus();
  }

  /** `nameOf(network, sender)` gives a node's name. While `paused`, new packets wait. */
  draw(nameOf, paused) {
    if (!paused) this.#admit();
    const words = this.#filter.value.toLowerCase().split(/\s+/).filter((word) => word && word !== "-");
    for (const entry of this.entries) {
      // A packet that carries its sender's name keeps it; the others take the latest.
      const name = (entry.network !== "aprs" && entry.packet.contents?.name) || nameOf(entry.network, entry.sender)
        || entry.sender;
      if (name !== entry.name) setText(entry.row.querySelector(".from"), (entry.name = name));
      const has = (word) => entry.words.includes(word) || name.toLowerCase().includes(word);
      entry.shown = [null, entry.network].includes(this.#network)
        && words.every((word) => (word[0] === "-" ? !has(word.slice(1)) : has(word)));
      if (entry.row.hidden === entry.shown) entry.row.hidden = !entry.shown;
    }
    const all = this.entries.length, shown = this.entries.filter((entry) => entry.shown).length;
    const waiting = this.#waiting.length ? `, ${this.#waiting.length} waiting` : "";
    setText(this.#section.querySelector(".count"), `${shown < all ? `${shown} of ` : ""}${all}${waiting}`);
    const empty = this.#section.querySelector(".empty");
    setText(empty, all ? "No packet matches the filter" : "Nothing heard yet");
    empty.hidden = shown > 0;
  }

  #admit() {
    for (const entry of this.#waiting.splice(0)) {
      const { packet } = entry;
      entry.row = row(entry);
      const cells = [...entry.row.firstChild.children].map((cell) => cell.textContent);
      const unshown = [packet.payload, packet.preset, packet.file, ...Object.values(packet.contents ?? {})];
      entry.words = [...cells, ...unshown].join("\n").toLowerCase();
      this.entries.push(entry);
      this.#list.prepend(entry.row);
      if (!this.#chips.has(entry.network)) this.#addChip(entry.network);
    }
    for (const old of this.entries.splice(0, Math.max(this.entries.length - this.#most, 0))) old.row.remove();
  }

  #addChip(network) {
    const chip = element("button", `network ${network}`, networkName(network));
    chip.setAttribute("aria-pressed", false);
    chip.addEventListener("click", () => {
      this.#network = this.#network === network ? null : network;
      this.#chips.forEach((each, name) => each.setAttribute("aria-pressed", name === this.#network));
      this.#onChange();
    });
    this.#chips.set(network, chip);
    document.getElementById("networks").append(chip);
  }
}
