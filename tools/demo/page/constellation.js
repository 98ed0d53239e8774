// An inset on a received picture: the symbols as they arrived, and the modulation and code rate in use.

import { element } from "./elements.js";

const LEVELS_PER_UNIT = 64; // as meter.py packs the points
const REACH = 1.55; // from the centre to an edge, where a symbol's mean power is 1
const BPSK_REACH = 2;
const BPSK_BINS = 32;
const PATIENCE_SAMPLES = 4; // the inset is hidden after so many samples without symbols

export class ConstellationInset {
  #canvas = element("canvas", { role: "img" });
  #caption = element("span");
  #idle = 0;
  root = element("div", { className: "constellation", hidden: true }, this.#canvas, this.#caption);

  show({ modulation, code_rate: rate, constellation }) {
    this.#idle = modulation ? 0 : this.#idle + 1;
    if (this.#idle > PATIENCE_SAMPLES) this.root.hidden = true;
    if (!modulation) return;
    this.root.hidden = false;
    const rateText = element("span", { className: "rate" }, rate === null ? "" : ` ${rate.toFixed(2)}`);
    this.#caption.replaceChildren(element("b", {}, modulation), rateText);
    this.root.title = this.#canvas.ariaLabel =
      `Received symbols: ${modulation}` + (rate === null ? "" : `, at code rate ${rate.toFixed(2)}`);
    const levels = Int8Array.from(atob(constellation), (character) => character.charCodeAt(0));
    this.#canvas.hidden = !levels.length;
    const size = (this.#canvas.width = this.#canvas.height = Math.round(this.#canvas.clientWidth * devicePixelRatio));
    const pen = this.#canvas.getContext("2d");
    pen.fillStyle = "#ffffff40";
    pen.fillRect(size / 2, 0, 1, size);
    pen.fillRect(0, size / 2, size, 1);
    (modulation === "BPSK" ? drawHistogram : drawPoints)(pen, levels, size);
  }
}

function drawPoints(pen, levels, size) {
  const [scale, dot] = [size / (2 * REACH * LEVELS_PER_UNIT), Math.max(size / 130, 1)];
  pen.fillStyle = "#ffe27ab0";
  for (let at = 0; at < levels.length; at += 2) {
    pen.fillRect((size - dot) / 2 + scale * levels[at], (size - dot) / 2 - scale * levels[at + 1], dot, dot);
  }
}

/** BPSK has one axis, so its values would all lie on a line. */
function drawHistogram(pen, levels, size) {
  const counts = new Array(BPSK_BINS).fill(0);
  for (let at = 0; at < levels.length; at += 2) {
    counts[Math.floor((BPSK_BINS * (levels[at] / LEVELS_PER_UNIT + BPSK_REACH)) / (2 * BPSK_REACH))] += 1;
  }
  const [width, scale] = [size / BPSK_BINS, (0.9 * size) / Math.max(...counts, 1)];
  pen.fillStyle = "#ffe27a";
  counts.forEach((count, bin) => pen.fillRect(bin * width, size - scale * count, width - 0.5, scale * count));
}
