// The source and the received pictures. Each pane shows its own row of the one mosaic, so they cannot drift apart.

import { ConstellationInset } from "./constellation.js";
import { SHARES, byId, colour, element, percent, quantity, rebuild, rounded } from "./elements.js";
import { OVERLAYS, Sheet } from "./overlays.js";

const MAX_LANES = 2;
const RECENT_FRAMES = 45;
const RECENT_SAMPLES = 3;
const LETTER_WIDTH_EM = 0.68;

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const bold = (text) => element("b", {}, text);

class Pane {
  constructor(row) {
    this.row = row;
    this.figure = byId("pane").content.firstElementChild.cloneNode(true);
    this.figure.style.setProperty("--row", row);
    this.video = this.part("video");
    this.line = element("p");
    byId("panes").append(this.figure);
  }

  part(selector) {
    return this.figure.querySelector(selector);
  }

  name(title, detail, hint = detail) {
    Object.assign(this.part("h2"), { textContent: title, title: hint });
    Object.assign(this.part(".detail"), { textContent: detail, title: hint });
    this.part(".still").ariaLabel = `${title}: ${detail}`;
  }

  showStill(mosaic, aspect) {
    const [width, height] = [mosaic.videoWidth ?? mosaic.width, mosaic.videoHeight ?? mosaic.height];
    const rowHeight = height / Math.round((height * aspect) / width);
    const canvas = this.part(".still");
    if (canvas.width !== width || canvas.height !== rowHeight) Object.assign(canvas, { width, height: rowHeight });
    canvas.getContext("2d").drawImage(mosaic, 0, -this.row * rowHeight);
  }
}

/** The source, with the channel's state beneath it. */
class SourcePane extends Pane {
  #state = element("div", { className: "state" });

  constructor() {
    super(0);
    this.part(".foot").append(this.#state, this.line);
  }

  describe({ input, video, panel }) {
    this.name("Source", input);
    const size = video ? `${video.width}×${video.height}, ${rounded(video.fps, 2)}\u00a0fps, ` : "";
    const { value, unit } = panel.bitrate;
    this.line.replaceChildren(size, unit === "ratio" ? "bandwidth ratio " : "budget ", bold(quantity(value, unit)));
    this.#state.classList.toggle("disturbed", Boolean(panel.disturbance));
  }

  measure(sample, panel) {
    const parts = [
      sample.snr_db !== null && `SNR\u00a0${quantity(Number(sample.snr_db.toFixed(1)), "db")}`,
      sample.loss > 0 && `${percent(sample.loss)} loss`,
      sample.capacity_bps && quantity(sample.capacity_bps, "bps"),
    ].filter(Boolean);
    const lead = { fade: "Fade", outage: "Outage" }[panel.disturbance] ?? "Channel";
    if (sample.loss === null) return;
    this.#state.replaceChildren(element("span", { className: "lead" }, `${lead}: `), parts.join(", ") || "no loss");
  }
}

/** A received picture, with how its bits were spent and what became of its slices beneath it. */
class LanePane extends Pane {
  #sheet = new Sheet(this.part(".overlay"));
  #split = element("div", { className: "split" });
  #constellation = new ConstellationInset();
  #scores = [];
  #fates = [];

  constructor(lane, onResize) {
    super(lane + 1);
    this.figure.style.setProperty("--lane", colour(`lane-${lane}`));
    for (const { name } of SHARES) {
      const segment = this.#split.appendChild(element("span", { className: `share-${name}` }));
      segment.style.setProperty("--colour", colour(name));
    }
    this.part(".picture").append(this.#constellation.root);
    this.part(".foot").append(this.#split, this.line);
    new ResizeObserver(([{ target, contentRect }]) => {
      target.width = Math.round(contentRect.width * devicePixelRatio);
      target.height = Math.round(contentRect.height * devicePixelRatio);
      onResize();
    }).observe(this.part(".overlay"));
  }

  draw(marks, overlay, width) {
    this.part(".frozen").hidden = !marks?.frozen;
    this.#sheet.clear(width);
    if (marks?.[overlay.needs]) overlay.draw(this.#sheet, marks[overlay.needs]);
    this.#sheet.finish();
  }

  count(marks) {
    this.#fates = [...this.#fates.slice(1 - RECENT_FRAMES), (marks?.slices ?? []).map(([, , fate]) => fate)];
  }

  measure(sample) {
    this.#scores = [...this.#scores.slice(1 - RECENT_SAMPLES), sample.psnr_db];
    const scores = this.#scores.filter((score) => score !== null);
    this.part(".score").textContent = scores.length ? `${mean(scores).toFixed(1)} dB` : "";
    this.#constellation.show(sample);
    this.#showSplit(SHARES.map(({ name }) => sample[`${name}_kbps`]));
    const fates = this.#fates.flat();
    const share = (wanted) => bold(percent(fates.filter((fate) => fate === wanted).length / fates.length));
    const discarded = fates.includes("discarded") ? [", ", share("discarded"), " discarded"] : [];
    const parts = ["Slices: ", share("repaired"), " repaired, ", share("lost"), " lost or late", ...discarded];
    this.line.replaceChildren(...(fates.length ? parts : []));
  }

  #showSplit(rates) {
    const total = rates.reduce((sum, rate) => sum + rate, 0);
    if (!total) return;
    const letters = this.#split.clientWidth / parseFloat(getComputedStyle(this.#split).fontSize) / LETTER_WIDTH_EM;
    SHARES.forEach(({ label }, index) => {
      const [segment, share] = [this.#split.children[index], rates[index] / total];
      const texts = [`${label} ${percent(share)}`, percent(share)];
      segment.textContent = texts.find((text) => text.length <= share * letters) ?? "";
      segment.title = texts[0];
      segment.style.flexGrow = share;
    });
  }
}

export class Panes {
  #root = byId("panes");
  #source = new SourcePane();
  #lanes = Array.from({ length: MAX_LANES }, (_, lane) => new LanePane(lane, () => this.#draw()));
  #all = [this.#source, ...this.#lanes];
  #overlay = OVERLAYS.losses;
  #marks = [];
  #state;
  #stream = null;

  constructor() {
    for (const [value, overlay] of Object.entries(OVERLAYS)) {
      const input = element("input", { type: "radio", name: "overlay", value, checked: overlay === this.#overlay });
      input.onchange = () => {
        this.#overlay = overlay;
        this.#draw();
      };
      byId("overlays").append(element("label", { title: overlay.hint }, input, overlay.label));
    }
    this.#lanes[1].figure.hidden = true;
  }

  /** The video element whose frames are counted: the first received picture, which every layout shows. */
  get leadVideo() {
    return this.#lanes[0].video;
  }

  describe(state) {
    const { panel, video } = (this.#state = state);
    if (video) this.#root.style.setProperty("--aspect", video.width / video.height);
    this.#root.classList.toggle("compare", panel.compare);
    this.#source.describe(state);
    this.#lanes[1].figure.hidden = !panel.compare;
    panel.schemes.forEach((scheme, lane) => {
      const { hint } = panel.scheme_choices.find(({ value }) => value === scheme);
      this.#lanes[lane].name(...(panel.compare ? [scheme, "received"] : ["Received", scheme]), hint);
    });
    this.play(this.#stream);
  }

  play(stream) {
    this.#stream = stream;
    for (const { figure, video } of this.#all) {
      const wanted = figure.hidden ? null : stream;
      if (video.srcObject !== wanted) video.srcObject = wanted;
    }
  }

  showVideo() {
    this.#root.classList.toggle("stills", false);
  }

  /** `mosaic` is an image or a video. */
  showStill(mosaic) {
    const video = this.#state?.video;
    if (!video) return;
    for (const pane of this.#all) if (!pane.figure.hidden) pane.showStill(mosaic, video.width / video.height);
    this.#root.classList.toggle("stills", true);
  }

  mark(lanes) {
    this.#marks = lanes;
    this.#draw();
  }

  /** Every frame is counted, whether or not this browser gets to show it. */
  count(lanes) {
    lanes.forEach((marks, lane) => this.#lanes[lane].count(marks));
  }

  measure(samples) {
    this.#source.measure(samples[0], this.#state.panel);
    samples.forEach((sample, lane) => this.#lanes[lane].measure(sample));
  }

  #draw() {
    if (!this.#state?.video) return;
    const overlay = this.#overlay;
    this.#lanes.forEach((pane, lane) => pane.draw(this.#marks[lane], overlay, this.#state.video.width));
    const lacking = this.#state.panel.schemes.filter((_, lane) => this.#marks[lane]?.[overlay.needs] === null);
    rebuild(byId("legend"), [overlay.label, lacking], () => [
      ...(lacking.length && lacking.length === this.#marks.length ? [] : overlay.legend()),
      ...(lacking.length ? [element("span", {}, `not available for ${lacking.join(" or ")}`)] : []),
    ]);
  }
}
