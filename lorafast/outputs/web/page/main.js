// Joins the server's feed to the parts of the page. Each connection starts with all that the server holds.

import { NodeList } from "./nodes.js";
import { PacketList } from "./packets.js";
import { Waterfall } from "./waterfall.js";
import { duration, listed, setText, withPrefix } from "./words.js";

const STATES = { receiving: "Receiving", silent: "No samples", ended: "Ended", offline: "Offline" };
const RETRY_MS = 2000;
// A tab that has been out of sight this long gives up its connection: a browser has only six to a host.
const HIDDEN_MS = 10000;
const BUSY_LOAD = 0.8;

const byId = (id) => document.getElementById(id);
const packets = new PacketList(redraw);
const nodes = new NodeList((id) => packets.toggleFilter(id));
const waterfall = new Waterfall((number) => packets.reveal(number));
let feed = null, timer = 0, status = null, paused = false, drawing = false;

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    packets.draw((network, id) => nodes.nameOf(network, id), paused);
    if (paused || !status) return;
    const { source, state, latest_source: [number, first] } = status;
    nodes.draw(source.length_s == null && state === "receiving" ? status.now_s : null);
    waterfall.draw(source, packets.entries.filter((entry) => number === source.number && entry.number >= first));
  });
}

function showState(state) {
  byId("state").dataset.state = state;
  setText(byId("state"), STATES[state]);
}

function showStatus(latest) {
  status = latest;
  const { source, load, lost_samples: lost } = status;
  const band = withPrefix(source.rate, "S/s") + (source.center ? ` around ${withPrefix(source.center, "Hz")}` : "");
  showState(status.state);
  setText(byId("source"), listed(source.name, band, status.now_s >= 1 && duration(status.now_s)));
  setText(byId("total"), status.packets.toLocaleString());
  setText(byId("failed"), status.crc_failed.toLocaleString());
  setText(byId("load"), `${(100 * load).toFixed(load < 0.1 ? 1 : 0)}%`);
  setText(byId("lost"), lost.toLocaleString());
  byId("load").classList.toggle("alarm", source.length_s == null && load > BUSY_LOAD);
  byId("lost").classList.toggle("alarm", lost > 0);
  byId("lost").title = `${(lost / source.rate).toFixed(3)} s`;
}

function setPaused(on) {
  paused = on;
  byId("pause").setAttribute("aria-pressed", on);
  redraw();
}

function start(bounds) {
  packets.reset(bounds.packets);
  nodes.reset(bounds.nodes);
  waterfall.reset(bounds.rows);
  setPaused(false);
}

function disconnect() {
  feed?.close();
  feed = null;
}

function connect() {
  feed = new EventSource("page/feed");
  const handlers = {
    bounds: start,
    status: showStatus,
    row: (row) => waterfall.addRow(row),
    packet: ([number, time, packet]) => packets.add(number, { ...packet, time: time || null }),
    node: (node) => nodes.add(node),
  };
  for (const [name, handle] of Object.entries(handlers)) {
    feed.addEventListener(name, (event) => {
      handle(JSON.parse(event.data));
      redraw();
    });
  }
  // A browser tries again by itself after a broken connection, but not after a refusal.
  feed.addEventListener("error", () => {
    showState("offline");
    disconnect();
    clearTimeout(timer);
    if (!document.hidden) timer = setTimeout(connect, RETRY_MS);
  });
}

function followVisibility() {
  clearTimeout(timer);
  if (!document.hidden && !feed) connect();
  if (document.hidden && !paused) timer = setTimeout(disconnect, HIDDEN_MS);
}

/** Follows the system until the button is pressed. A browser may forbid keeping that choice. */
function setUpTheme() {
  const root = document.documentElement, light = matchMedia("(prefers-color-scheme: light)");
  let chosen = null;
  const apply = () => (root.dataset.theme = chosen ?? (light.matches ? "light" : "dark"));
  try { chosen = localStorage.getItem("lorafast-theme"); } catch {}
  light.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    chosen = root.dataset.theme === "dark" ? "light" : "dark";
    apply();
    try { localStorage.setItem("lorafast-theme", chosen); } catch {}
  });
  apply();
}

setUpTheme();
byId("pause").addEventListener("click", () => setPaused(!paused));
addEventListener("resize", redraw);
document.addEventListener("visibilitychange", followVisibility);
followVisibility();
