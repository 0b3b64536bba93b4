// The senders heard, the latest first.

import { decibels, duration, clock, element, listed, networkName, position, readings, setText } from "./words.js";

// The SNRs, in dB, at which a bar has its least and its full height.
const SNR_DB = [-20, 20];

function history(snrs) {
  return element("span", "history", ...snrs.map((snr) => {
    const bar = element("i");
    bar.style.height = `${Math.min(Math.max((snr - SNR_DB[0]) / (SNR_DB[1] - SNR_DB[0]), 0.1), 1) * 100}%`;
    return bar;
  }));
}

function card(node) {
  const count = `${node.packets} packet${node.packets === 1 ? "" : "s"}`;
  const about = listed(networkName(node.network), node.name && node.name !== node.id && node.id.slice(0, 12), count);
  const facts = listed(position(node), readings(node));
  const made = element("button", `node ${node.network}`,
    element("bdi", "name", node.name || node.id),
    element("span", "snr", history(node.snrs_db), decibels(node.snrs_db.at(-1))),
    element("bdi", "about", about),
    element("span", "age"),
    facts && element("span", "facts", facts));
  made.title = "Show this node's packets";
  return made;
}

export class NodeList {
  #section = document.getElementById("nodes");
  #list = this.#section.querySelector(".list");
  #nodes = new Map();
  #most = 0;
  #onPick;

  /** `onPick` gets the id of a node that was clicked. */
  constructor(onPick) {
    this.#onPick = onPick;
  }

  reset(most) {
    this.#most = most;
    this.#nodes.clear();
    this.#list.replaceChildren();
  }

  add(node) {
    const key = `${node.network} ${node.id}`, old = this.#nodes.get(key);
    this.#nodes.delete(key);
    this.#nodes.set(key, { node, card: old?.card, stale: true });
    if (this.#nodes.size > this.#most) {
      const [[oldestKey, oldest]] = this.#nodes;
      oldest.card?.remove();
      this.#nodes.delete(oldestKey);
    }
  }

  nameOf(network, id) {
    return this.#nodes.get(`${network} ${id}`)?.node.name;
  }

  /** `nowS` is a live source's time. Without it, a node shows when it was heard instead of how long ago. */
  draw(nowS) {
    for (const entry of this.#nodes.values()) {
      const { node } = entry;
      if (entry.stale) {
        entry.card?.remove();
        Object.assign(entry, { card: card(node), stale: false });
        entry.card.addEventListener("click", () => this.#onPick(node.id));
        this.#list.prepend(entry.card);
      }
      const age = nowS == null ? clock(node) : `${duration(Math.max(nowS - node.end_s, 0))} ago`;
      setText(entry.card.querySelector(".age"), age);
    }
    setText(this.#section.querySelector(".count"), String(this.#nodes.size));
    this.#section.querySelector(".empty").hidden = this.#nodes.size > 0;
  }
}
