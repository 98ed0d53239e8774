// What can be drawn over a received picture. Each overlay has a legend, and paints in units of macroblocks.

import { element, key } from "./elements.js";

const FATES = { lost: [230, 30, 30], repaired: [0, 200, 120], discarded: [150, 90, 255] };
const TINTED_FROM_SLICES = 4;
const INTRA = [255, 0, 200];
const STRONG_TO_WEAK = [
  [200, 60, 0],
  [240, 170, 0],
  [255, 245, 190],
  [60, 160, 230],
];
const STRONGEST_RATE = 1 / 3;
const BAD_TO_GOOD = [
  [255, 240, 60],
  [240, 100, 30],
  [130, 20, 110],
  [10, 5, 40],
];
const WORST_DB = 22;
const BEST_DB = 42;

const paint = ([red, green, blue], alpha = 1) => `rgb(${red} ${green} ${blue} / ${alpha})`;
const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

function along(ramp, share) {
  const position = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const index = Math.min(Math.floor(position), ramp.length - 2);
  return ramp[index].map((from, channel) => Math.round(from + (ramp[index + 1][channel] - from) * (position - index)));
}

function rampKey(ramp, first, last) {
  const gradient = `linear-gradient(to right, ${ramp.map((stop) => paint(stop)).join()})`;
  return element("span", {}, first, key(last, gradient, "ramp"));
}

export const OVERLAYS = {
  none: { label: "None", hint: "The pictures as they are.", legend: () => [], draw() {} },
  losses: {
    label: "Losses",
    needs: "slices",
    hint: "Slices that missed their deadline, that parity or a resend brought in time, or that the sender left out.",
    legend: () =>
      Object.entries(FATES).map(([fate, tint]) => key(fate === "lost" ? "lost or late" : fate, paint(tint))),
    draw(sheet, slices) {
      for (const [first, count, fate] of slices) {
        // A slice may be the whole picture, and a tint on that would flash at the room.
        const tint = slices.length < TINTED_FROM_SLICES ? 0 : 0.22;
        if (fate in FATES) sheet.slice(first, count, paint(FATES[fate], tint), paint(FATES[fate]), 4);
      }
    },
  },
  intra: {
    label: "Intra",
    needs: "intra",
    hint: "Macroblocks coded without the previous picture. They cost more bits, and stop errors from spreading.",
    legend: () => [key("intra macroblock: stops old errors", paint(INTRA))],
    draw(sheet, intra) {
      bytesOf(intra).forEach((isIntra, index) => isIntra && sheet.block(index, paint(INTRA, 0.55)));
    },
  },
  rate: {
    label: "Code rate",
    needs: "slices",
    hint: "The rate of each slice's radio code, times that of the parity packets sent with its frame.",
    legend: () => [rampKey(STRONG_TO_WEAK, "1/3, strong", "1, unprotected")],
    draw(sheet, slices) {
      for (const [first, count, , rate] of slices) {
        if (rate === null) continue;
        const tint = along(STRONG_TO_WEAK, (rate - STRONGEST_RATE) / (1 - STRONGEST_RATE));
        sheet.slice(first, count, paint(tint, 0.45), "white", 1.5);
      }
      for (const [first, , , rate] of slices) if (rate !== null) sheet.label(first, rate.toFixed(2));
    },
  },
  distortion: {
    label: "Distortion",
    needs: "expected_db",
    hint: "The PSNR that the sender expects for each macroblock at the receiver, from coding and from loss.",
    legend: () => [rampKey(BAD_TO_GOOD, `expected PSNR ${WORST_DB}`, `${BEST_DB} dB`)],
    draw(sheet, decibels) {
      bytesOf(decibels).forEach((db, index) => {
        sheet.block(index, paint(along(BAD_TO_GOOD, (db - WORST_DB) / (BEST_DB - WORST_DB)), 0.75));
      });
    },
  },
};

/** A canvas over a picture, addressed by macroblock. */
export class Sheet {
  #context;
  #columns;
  #side;
  #blank = true;

  constructor(canvas) {
    this.#context = canvas.getContext("2d");
  }

  /** Starts afresh, for a picture `width` pixels wide. */
  clear(width) {
    const { canvas } = this.#context;
    if (!this.#blank) this.#context.clearRect(0, 0, canvas.width, canvas.height);
    this.#blank = true;
    this.#columns = Math.ceil(width / 16);
    this.#side = (16 * canvas.width) / width;
  }

  /** Even a blank canvas takes time to blend over every frame, so it is hidden. */
  finish() {
    this.#context.canvas.classList.toggle("blank", this.#blank);
  }

  block(index, fill) {
    const [left, top] = this.#corner(index);
    const [right, bottom] = this.#corner(index, 1, 1);
    this.#context.fillStyle = fill;
    this.#context.fillRect(left, top, right - left, bottom - top);
    this.#blank = false;
  }

  /** A run of macroblocks in raster order: the end of a row, whole rows, and the start of another. */
  slice(first, count, fill, stroke, strokePixels) {
    const last = first + count - 1;
    const [left, top] = this.#corner(first);
    const [right, bottom] = this.#corner(last, 1, 1);
    const [belowFirst, aboveLast] = [this.#corner(first, 0, 1)[1], this.#corner(last)[1]];
    const edge = this.#context.canvas.width;
    const outline = new Path2D(
      top === aboveLast
        ? `M${left},${top} H${right} V${bottom} H${left} Z`
        : count <= this.#columns
          ? `M${left},${top} H${edge} V${belowFirst} H${left} Z M0,${aboveLast} H${right} V${bottom} H0 Z`
          : `M${left},${top} H${edge} V${aboveLast} H${right} V${bottom} H0 V${belowFirst} H${left} Z`,
    );
    Object.assign(this.#context, { fillStyle: fill, strokeStyle: stroke, lineWidth: strokePixels * devicePixelRatio });
    this.#context.fill(outline);
    this.#context.stroke(outline);
    this.#blank = false;
  }

  label(index, text) {
    const context = this.#context;
    const height = Math.max(context.canvas.width / 28, 10 * devicePixelRatio);
    Object.assign(context, { font: `600 ${height}px system-ui, sans-serif`, textBaseline: "middle" });
    const width = context.measureText(text).width + height / 2;
    const [x, top] = this.#corner(index);
    const left = Math.min(x, context.canvas.width - width);
    context.fillStyle = "rgb(0 0 0 / 0.7)";
    context.fillRect(left, top, width, 1.25 * height);
    context.fillStyle = "white";
    context.fillText(text, left + height / 4, top + 0.68 * height);
  }

  #corner(index, right = 0, down = 0) {
    const [column, row] = [index % this.#columns, Math.floor(index / this.#columns)];
    return [Math.round((column + right) * this.#side), Math.round((row + down) * this.#side)];
  }
}
