// The last half minute. What is true or measured is a solid line, and what one end believes is a dotted one.

import { SHARES, byId, colour, element, fontFamily, key, rebuild, remPixels } from "./elements.js";

const WINDOW_S = 30;
const REDRAW_S = 0.4; // every other sample: drawing the charts takes as long as showing the video
const BREAK_S = 1; // samples further apart than this, as across a restart, are not joined by a line
const TICK_STEPS = [1, 10, 100, 1e3, 1e4, 1e5].flatMap((decade) => [decade, 2 * decade, 5 * decade]);
const OUTLYING_SHARE = 0.1;
const LINE_WIDTHS_REM = { box: 0, band: 0.4, line: 0.19, dashed: 0.14 };

const figure =
  (lane, name, scale = 1) =>
  (lanes) =>
    (lanes[lane]?.[name] ?? NaN) * scale;
const drawnAs = (shape) => (label, paint, read) => ({ label, paint, read, shape });
const [area, band, solid, dotted] = ["box", "band", "line", "dashed"].map(drawnAs);
const laneColour = (lane) => colour(`lane-${lane}`);

/** Whole multiples of `step` that hold the data, and are at least `span` apart. */
function around(step, span) {
  return (least, most) => {
    const margin = Math.max(span - (most - least), 0) / 2;
    return [Math.floor((least - margin) / step) * step, Math.ceil((most + margin) / step) * step];
  };
}
const fromZero = (atLeast) => (_, most) => [0, Math.max(atLeast, 1.08 * most)];

/** One scale for all lanes, with room for all but the highest totals, since a key frame would flatten the rest. */
function usualRates(_, __, samples) {
  const total = (lane) => SHARES.reduce((sum, { name }) => sum + lane[`${name}_kbps`], 0);
  const totals = samples.flatMap(({ lanes }) => lanes.map(total)).sort((first, second) => second - first);
  return [0, 1.3 * (totals[Math.floor(OUTLYING_SHARE * totals.length)] || 400)];
}

/** Stacked by drawing the running totals, the highest first. Two lanes' charts share one legend between them. */
function rateChart(lane, { compare, schemes, scheme_choices: choices }) {
  const { analog } = choices.find(({ value }) => value === schemes[lane]);
  const rates = SHARES.map(({ name }) => figure(lane, `${name}_kbps`));
  const upTo = (index) => (lanes) => rates.slice(0, index + 1).reduce((sum, rate) => sum + rate(lanes), 0);
  const areas = SHARES.map(({ name, label }, index) => area(label, colour(name), upTo(index)));
  return {
    title: compare ? `${schemes[lane]} sends` : `Where the ${analog ? "symbols" : "bits"} go`,
    unit: analog ? "kBd" : "kb/s",
    range: usualRates,
    series: areas.toReversed(),
    keys: compare ? areas.slice(2 * lane, 2 * lane + 2) : areas,
  };
}

function chartsFor(panel) {
  const lanes = panel.compare ? [0, 1] : [0];
  const guessColour = (lane) => (panel.compare ? laneColour(lane) : colour("ink"));
  const truthAndEstimates = (truth, name, scale) => [
    band(truth, colour("truth"), figure(0, name, scale)),
    ...lanes.map((lane) => dotted("estimated", guessColour(lane), figure(lane, `estimated_${name}`, scale))),
  ];
  const psnr = [
    ...lanes.map((lane) => solid("measured", laneColour(lane), figure(lane, "psnr_db"))),
    ...lanes.map((lane) => dotted("predicted", guessColour(lane), figure(lane, "predicted_psnr_db"))),
  ];
  const delay = [
    band("channel", colour("truth"), figure(0, "transit_ms")),
    ...lanes.map((lane) => solid("to screen", laneColour(lane), figure(lane, "delay_ms"))),
  ];
  const snr = {
    title: "SNR",
    unit: `${panel.snr_name}, dB`,
    range: around(2, 6),
    series: truthAndEstimates("true", "snr_db"),
  };
  return [
    ...(panel.link === "radio" ? [snr] : []),
    { title: "Packet loss", unit: "%", range: fromZero(10), series: truthAndEstimates("true drops", "loss", 100) },
    ...lanes.map((lane) => rateChart(lane, panel)),
    { title: "Quality", unit: "PSNR, dB", range: around(2, 6), series: psnr },
    { title: "Delay", unit: "ms", range: fromZero(300), series: delay },
  ];
}

class Chart {
  #series;
  #samples = [];
  #plot;
  #observer;

  constructor({ title, unit, range, series, keys = series }) {
    this.#series = series;
    const frame = element("div", { className: "plot", role: "img", ariaLabel: `${title} in the last ${WINDOW_S} s` });
    const named = keys.filter(({ label }, index) => keys.findIndex((other) => other.label === label) === index);
    const legend = element("div", { className: "legend" }, ...named.map((s) => key(s.label, s.paint, s.shape)));
    const heading = element("h2", {}, `${title} `, element("small", {}, unit));
    this.figure = element("figure", { className: "chart" }, heading, legend, frame);
    this.#plot = new uPlot(
      plotOptions((_, least, most) => range(least, most, this.#samples), series),
      [[], ...series.map(() => [])],
      frame,
    );
    this.#observer = new ResizeObserver(([{ contentRect }]) => this.#plot.setSize(contentRect));
    this.#observer.observe(frame);
  }

  draw(samples) {
    this.#samples = samples;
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
    width: rem * LINE_WIDTHS_REM[shape],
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
      {
        ...axis,
        size: 2.3 * rem,
        space: 1.3 * rem,
        incrs: TICK_STEPS,
        values: (_, ticks) => ticks.map((tick) => `${tick}`.replace("-", "−")),
      },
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
    rebuild(byId("charts"), [schemes, compare, link, snr_name, remPixels()], () => {
      this.#charts.forEach((chart) => chart.destroy());
      this.#charts = chartsFor(panel).map((description) => new Chart(description));
      this.#draw();
      return this.#charts.map((chart) => chart.figure);
    });
  }

  clear() {
    this.#samples = this.#shown = [];
  }

  add(sample, held) {
    const kept = this.#samples.filter(({ time_s }) => time_s >= sample.time_s - WINDOW_S);
    const lastS = kept.at(-1)?.time_s;
    if (sample.time_s > lastS + BREAK_S) kept.push({ time_s: lastS + BREAK_S, lanes: [] });
    this.#samples = [...kept, sample];
    if (held || sample.time_s < this.#shown.at(-1)?.time_s + REDRAW_S) return;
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
