// The last half minute. What is true or measured is a solid line, and what one end believes is a dotted one.

import { SHARES, byId, colour, element, fontFamily, key, rebuild, remPixels } from "./elements.js";

const WINDOW_S = 30;

const figure = (lane, name, scale = 1) => (lanes) => (lanes[lane]?.[name] ?? NaN) * scale;
const solid = (label, paint, read) => ({ label, paint, read, shape: "line" });
const dotted = (label, paint, read) => ({ label, paint, read, shape: "dashed" });

/** Whole multiples of `step` that hold the data, and are at least `span` apart. */
function around(step, span) {
  return (_, least, most) => {
    const margin = Math.max(span - (most - least), 0) / 2;
    return [Math.floor((least - margin) / step) * step, Math.ceil((most + margin) / step) * step];
  };
}
const fromZero = (atLeast) => (_, __, most) => [0, Math.max(atLeast, 1.08 * most)];

/** Stacked by drawing the running totals, the highest first. */
function rateChart(lane, title) {
  const areas = SHARES.map(({ name, short }, index) => ({
    label: short,
    paint: colour(name),
    shape: "box",
    read: (lanes) => SHARES.slice(0, index + 1).reduce((sum, share) => sum + figure(lane, `${share.name}_kbps`)(lanes), 0),
  }));
  return { title, unit: "kb/s", range: fromZero(50), series: areas.toReversed(), keys: areas };
}

function chartsFor({ schemes, compare, link, snr_name }) {
  const lanes = compare ? [0, 1] : [0];
  const ink = colour("ink");
  const ofLanes = (line, label, name, scale) =>
    lanes.map((lane) => line(label, colour(`lane-${lane}`), figure(lane, name, scale)));
  const belief = (name, scale) => [solid("true", ink, figure(0, name, scale)), ...ofLanes(dotted, "receiver's estimate", `estimated_${name}`, scale)];
  const psnr = [...ofLanes(solid, "measured", "psnr_db"), ...ofLanes(dotted, "predicted", "predicted_psnr_db")];
  const delay = [solid("channel", ink, figure(0, "transit_ms")), ...ofLanes(solid, "to the screen", "delay_ms")];
  return [
    ...(link === "radio" ? [{ title: "SNR", unit: `${snr_name}, dB`, range: around(2, 6), series: belief("snr_db") }] : []),
    { title: "Packet loss", unit: "%", range: fromZero(10), series: belief("loss", 100) },
    ...lanes.map((lane) => rateChart(lane, compare ? `Bits of ${schemes[lane]}` : "Where the bits go")),
    { title: "Quality", unit: "PSNR, dB", range: around(2, 6), series: psnr },
    { title: "Delay", unit: "ms", range: fromZero(250), series: delay },
  ];
}

class Chart {
  #series;
  #plot;
  #observer;

  constructor({ title, unit, range, series, keys = series }) {
    this.#series = series;
    const area = element("div", { className: "plot", role: "img", ariaLabel: `${title} in the last ${WINDOW_S} s` });
    const named = keys.filter(({ label }, index) => keys.findIndex((other) => other.label === label) === index);
    const legend = element("div", { className: "legend" }, ...named.map((s) => key(s.label, s.paint, s.shape)));
    const heading = element("h2", {}, `${title} `, element("small", {}, unit));
    this.figure = element("figure", { className: "chart" }, heading, legend, area);
    this.#plot = new uPlot(plotOptions(range, series), [[], ...series.map(() => [])], area);
    this.#observer = new ResizeObserver(([{ contentRect }]) => this.#plot.setSize(contentRect));
    this.#observer.observe(area);
  }

  draw(samples) {
    const now = samples.at(-1)?.time_s;
    const column = (read) => samples.map(({ lanes }) => read(lanes)).map((value) => (isNaN(value) ? null : value));
    this.#plot.setData([samples.map(({ time_s }) => time_s - now), ...this.#series.map(({ read }) => column(read))]);
  }

  destroy() {
    this.#observer.disconnect();
    this.#plot.destroy();
  }
}

function plotOptions(range, series) {
  const rem = remPixels();
  const axis = {
    font: `${Math.round(0.82 * rem)}px ${fontFamily()}`,
    stroke: colour("soft"),
    gap: 3,
    ticks: { show: false },
    grid: { stroke: colour("line"), width: 1 },
  };
  const seconds = (_, ticks) => ticks.map((tick) => (tick ? `−${-tick} s` : "now"));
  const style = ({ paint, shape }) => ({
    points: { show: false },
    stroke: paint,
    fill: shape === "box" ? paint : undefined,
    width: shape === "box" ? 0 : rem / 6,
    dash: shape === "dashed" ? [rem / 5, rem / 7].map((length) => length * devicePixelRatio) : undefined,
  });
  return {
    width: 0,
    height: 0,
    padding: [0.5 * rem, 0.85 * rem, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: [-WINDOW_S, 0] }, y: { range } },
    axes: [
      { ...axis, size: 1.2 * rem, splits: [-20, -10, 0], values: seconds, grid: { show: false } },
      { ...axis, size: 2.3 * rem, space: 1.3 * rem, values: (_, ticks) => ticks.map((tick) => `${tick}`.replace("-", "−")) },
    ],
    series: [{}, ...series.map(style)],
  };
}

export class Charts {
  #charts = [];
  #samples = [];
  #shown = [];
  #drawing;

  describe(panel) {
    const { schemes, compare, link, snr_name } = panel;
    rebuild(byId("charts"), [compare && schemes, link, snr_name, remPixels()], () => {
      this.#charts.forEach((chart) => chart.destroy());
      this.#charts = chartsFor(panel).map((description) => new Chart(description));
      this.#draw();
      return this.#charts.map((chart) => chart.figure);
    });
  }

  clear() {
    this.#samples = [];
  }

  add(sample, held) {
    this.#samples = [...this.#samples.filter(({ time_s }) => time_s >= sample.time_s - WINDOW_S), sample];
    if (held) return;
    this.#shown = this.#samples;
    this.#draw();
  }

  #draw() {
    this.#drawing ??= requestAnimationFrame(() => {
      this.#drawing = undefined;
      this.#charts.forEach((chart) => chart.draw(this.#shown));
    });
  }
}
