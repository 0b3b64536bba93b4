// The waterfall, with the newest row at the top, its two axes, and a mark on each frame.

import { channelOf, decibels, element, listed, networkOf, trimmed } from "./words.js";

const BINS = 512;
const STEPS_PER_DB = 2;
// The colours span at least the first and at most the second, in dB, upwards from the noise.
const RANGE_DB = [18, 60];
const STOPS = [[9, 14, 28], [22, 42, 84], [28, 92, 138], [38, 160, 160], [150, 216, 140], [252, 246, 190]];
// Below 1, this gives more of the colours to weak frames.
const GAMMA = 0.7;
const COLOURS = new Uint32Array(Uint8Array.from({ length: 1024 }, (_, index) => {
  const at = ((index >> 2) / 256) ** GAMMA * (STOPS.length - 1), low = Math.floor(at), part = index & 3;
  return part === 3 ? 255 : STOPS[low][part] + (at - low) * (STOPS[low + 1][part] - STOPS[low][part]);
}).buffer);
// How much of the waterfall's height a mark's lines hide. Where all hide a third, only their sides are drawn.
const OUTLINE_PX = 3;
const LABEL_PX = { width: 96, height: 14 };

const percent = (share) => `${(100 * share).toFixed(3)}%`;
const median = (values) => Float32Array.from(values).sort()[values.length >> 1];

/** Round values from `low` to `high`, at most `most` of them. */
function ticks(low, high, most) {
  const least = (high - low) / most, power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function tick(text, side, share) {
  const made = element("span", "", text);
  made.style[side] = percent(share);
  return made;
}

export class Waterfall {
  #section = document.getElementById("waterfall");
  #canvas = this.#section.querySelector("canvas");
  #rows = [];
  #marks = new Map();
  #source = null;
  #mostRows = 0;
  #axesFor = "";
  #paintedFor = "";
  #onPick;

  /** `onPick` gets the number of a packet whose mark was clicked. */
  constructor(onPick) {
    this.#onPick = onPick;
  }

  reset(mostRows) {
    this.#mostRows = mostRows;
    this.#rows = [];
    this.#paintedFor = "";
    this.#marks.forEach((mark) => mark.remove());
    this.#marks.clear();
  }

  addRow({ source, index, top_db: topDb, levels }) {
    const steps = Uint8Array.from(atob(levels), (c) => c.charCodeAt(0));
    const noiseDb = topDb - steps.toSorted()[Math.floor(BINS * 0.7)] / STEPS_PER_DB;
    if (this.#rows.at(-1)?.source !== source) this.#rows = [];
    this.#rows.push({ source, index, topDb, noiseDb, steps });
    if (this.#rows.length > this.#mostRows) this.#rows.shift();
  }

  /** `entries` are the packets of this source, oldest first, each with its `name` and whether it is `shown`. */
  draw(source, entries) {
    this.#source = source;
    const rows = this.#rows.filter((row) => row.source === source.number);
    this.#section.classList.toggle("blank", !rows.length);
    if (!rows.length) return;
    // A recording stands still and fills from below; anything else scrolls.
    const whole = source.length_s != null, newest = rows.at(-1).index + 1;
    const count = whole ? Math.min(Math.ceil(source.length_s / source.row_s), this.#mostRows) : this.#mostRows;
    const top = whole ? Math.max(count, newest) : newest;
    const view = { topS: top * source.row_s, spanS: count * source.row_s };
    const size = this.#canvas.getBoundingClientRect();
    this.#paint(rows, top, count);
    this.#drawAxes(view, whole, size);
    this.#mark(entries, view, size);
  }

  #paint(rows, top, count) {
    const paintedFor = `${this.#source.number} ${rows.at(-1).index} ${rows.length}`;
    if (paintedFor === this.#paintedFor) return;
    this.#paintedFor = paintedFor;
    const peakDb = Math.max(...rows.map((row) => row.topDb));
    const lowDb = Math.max(median(rows.map((row) => row.noiseDb)) - 1.2, peakDb - RANGE_DB[1]);
    const perDb = 255 / Math.max(peakDb - lowDb, RANGE_DB[0]);
    const image = new ImageData(BINS, count), pixels = new Uint32Array(image.data.buffer);
    for (const { index, topDb, steps } of rows) {
      const at = (top - 1 - index) * BINS, highest = (topDb - lowDb) * perDb;
      for (let bin = 0; bin < BINS && at < pixels.length; bin++) {
        pixels[at + bin] = COLOURS[Math.min(Math.max(highest - (steps[bin] * perDb) / STEPS_PER_DB, 0), 255) | 0];
      }
    }
    if (this.#canvas.width !== BINS || this.#canvas.height !== count) {
      Object.assign(this.#canvas, { width: BINS, height: count });
    }
    this.#canvas.getContext("2d").putImageData(image, 0, 0);
  }

  #drawAxes({ topS, spanS }, whole, { width, height }) {
    const axesFor = JSON.stringify([this.#source, width, height, whole && topS]);
    if (axesFor === this.#axesFor) return;
    this.#axesFor = axesFor;
    const { rate, center, ppm } = this.#source, low = (center ?? 0) * (1 + ppm / 1e6) - rate / 2, margin = (rate * 36) / width;
    const [scale, unit] = center ? [1e6, "MHz"] : [1e3, "kHz"];
    const frequencies = ticks(low + margin, low + rate - margin, Math.max(width / 84, 3));
    document.getElementById("frequencies").replaceChildren(...frequencies.map((hz, index) =>
      tick(`${trimmed(hz / scale, 4)}${index ? "" : ` ${unit}`}`, "left", (hz - low) / rate)));
    const end = whole ? topS : 0, times = ticks(end - spanS * 0.96, end - spanS * 0.04, height / 56);
    document.getElementById("times").replaceChildren(...times.map((seconds) =>
      tick(`${trimmed(seconds, 4)} s`, "top", (end - seconds) / spanS)));
  }

  #mark(entries, { topS, spanS }, { width, height }) {
    const inView = entries.filter(({ packet }) => packet.end_s > topS - spanS && packet.start_s < topS);
    const kept = new Set(inView), labels = [], { rate, ppm } = this.#source;
    const outlined = inView.reduce((sum, { packet }) => sum + (packet.bw_hz / rate) * OUTLINE_PX, 0);
    this.#section.classList.toggle("crowded", outlined > height / 3);
    for (const [entry, mark] of this.#marks) {
      if (!kept.has(entry)) this.#marks.delete(entry) && mark.remove();
    }
    for (const entry of inView) {
      const { packet, name, shown } = entry, mark = this.#marks.get(entry) ?? this.#newMark(entry);
      const top = (topS - packet.end_s) / spanS, tall = (packet.end_s - packet.start_s) / spanS;
      const wide = packet.bw_hz / rate;
      // A fast crystal tunes the radio high, so frames lie lower in the samples than their packets say.
      const middle = 0.5 + (packet.offset_hz + (packet.cfo_hz ?? 0) - ((packet.freq_hz ?? 0) * ppm) / 1e6) / rate;
      const edge = Math.min(0.25, (1.4 * LABEL_PX.width) / width);
      const side = middle + wide / 2 < 1 - edge ? "after" : middle - wide / 2 > edge ? "before" : "inside";
      mark.className = `mark ${networkOf(packet)} ${side}${shown ? "" : " dim"}`;
      mark.style.left = percent(middle - wide / 2);
      mark.style.width = percent(wide);
      mark.style.top = percent(top);
      mark.style.height = percent(tall);
      // A label is left out where it would cover an older one.
      const reach = { after: 1, before: -1, inside: 0 }[side] * (wide * width + LABEL_PX.width) / 2;
      const x = middle * width + reach, y = (top + tall / 2) * height;
      const room = !labels.some(([u, v]) => Math.abs(u - x) < LABEL_PX.width && Math.abs(v - y) < LABEL_PX.height);
      if (shown && room) labels.push([x, y]);
      const label = shown && room ? name || `SF${packet.sf}` : "";
      if (mark.dataset.label !== label) mark.replaceChildren(label && element("bdi", "", label));
      mark.dataset.label = label;
    }
  }

  #newMark(entry) {
    const { packet, number } = entry, mark = element("div");
    mark.title = listed(channelOf(packet), decibels(packet.snr_db));
    mark.addEventListener("click", () => this.#onPick(number));
    document.getElementById("marks").append(mark);
    this.#marks.set(entry, mark);
    return mark;
  }
}
