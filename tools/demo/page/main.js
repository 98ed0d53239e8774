// Joins the parts of the page to the server's messages.

import { Charts } from "./charts.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { byId } from "./elements.js";
import { Panes } from "./panes.js";
import { Player } from "./player.js";

const NOTICE_MS = 5000;
const TRANSPORTS = { webrtc: "live over WebRTC", pictures: "live over WebSocket", none: "not connected" };

let panel;
let held = false;
let noticeTimer;

const panes = new Panes();
const charts = new Charts();
const controls = new Controls((control, value) => connection.send("control", { control, value }));
const player = new Player(panes, () => connection.send("picture"), showTransport);

const connection = new Connection({
  open() {
    player.reset();
    charts.clear();
  },
  closed() {
    showTransport("none");
    byId("controls").inert = true;
    byId("banner").textContent = "The demo has ended, or cannot be reached. This page keeps trying.";
  },
  state(state) {
    panel = state.panel;
    byId("controls").inert = false;
    byId("banner").textContent = state.phase === "live" ? "" : startingText(panel);
    controls.describe(panel);
    panes.describe(state);
    charts.describe(panel);
  },
  sample(sample) {
    charts.add(sample, held);
    if (!held) panes.measure(sample.lanes);
  },
  marks({ stamp, lanes }) {
    player.addMarks(stamp, lanes);
    panes.count(lanes);
  },
  notice({ text }) {
    byId("notice").textContent = text;
    clearTimeout(noticeTimer);
    noticeTimer = setTimeout(() => (byId("notice").textContent = ""), NOTICE_MS);
  },
  picture: (stamp, jpeg) => player.addPicture(stamp, jpeg),
  stream: (stream) => panes.play(stream),
});

function showTransport(transport) {
  byId("transport").dataset.way = transport;
  byId("transport").textContent = TRANSPORTS[transport];
}

function startingText({ compare, schemes, link }) {
  return `Starting ${compare ? schemes.join(" and ") : schemes[0]} on a ${link} link…`;
}

byId("hold").onclick = () => {
  held = !held;
  byId("hold").ariaPressed = held;
  player.hold(held);
};
addEventListener("resize", () => panel && charts.describe(panel));
