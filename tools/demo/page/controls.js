// The controls, drawn from the server's description of them. The server has the last word on every value.

import { byId, element, quantity, rebuild } from "./elements.js";

const SEND_INTERVAL_MS = 100;
const SETTLE_MS = 600; // for so long after a touch, the server's older values do not move the slider
const RATE_STOPS_KBPS = [
  64, 80, 100, 128, 160, 200, 256, 320, 384, 448, 512, 640, 768, 1000, 1250, 1500, 2000, 3000, 4000, 6000, 8000,
];

class Slider {
  #input;
  #output = element("output", { ariaHidden: "true" });
  #description;
  #stops;
  #settling;
  #sending;

  constructor(description, send) {
    const { control, label, hint, unit, low, high, step } = (this.#description = description);
    // Rates span two decades, so their slider moves from one round value to the next.
    const isRate = unit === "bps" || unit === "symbols";
    this.#stops = isRate && RATE_STOPS_KBPS.map((kbps) => 1000 * kbps).filter((r) => low <= r && r <= high);
    const range = this.#stops ? { min: 0, max: this.#stops.length - 1 } : { min: low, max: high, step };
    this.#input = element("input", { type: "range", id: control, ...range, oninput: () => this.#moved(send) });
    const name = element("label", { htmlFor: control }, label);
    this.row = element("div", { className: "row", title: hint }, name, this.#input, this.#output);
  }

  update(description = this.#description) {
    const { value, off, low } = (this.#description = description);
    if (this.#settling) return;
    const position = value ?? off?.[0] ?? low;
    this.#input.value = this.#stops
      ? Math.max(
          this.#stops.findLastIndex((stop) => stop <= position),
          0,
        )
      : position;
    this.#show(value);
  }

  get #value() {
    return this.#stops ? this.#stops[this.#input.value] : this.#input.valueAsNumber;
  }

  #moved(send) {
    this.#show(this.#value === this.#description.off?.[0] ? null : this.#value);
    this.#sending ??= setTimeout(() => {
      this.#sending = undefined;
      send(this.#description.control, this.#value);
    }, SEND_INTERVAL_MS);
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = undefined;
      this.update();
    }, SETTLE_MS);
  }

  #show(value) {
    const { unit, off } = this.#description;
    this.#input.ariaValueText = this.#output.value = value === null ? (off?.[1] ?? "not set") : quantity(value, unit);
  }
}

export class Controls {
  #send;
  #sliders = new Map();

  constructor(send) {
    this.#send = send;
    for (const id of ["noise", "radio", "scheme", "against"]) byId(id).onchange = ({ target }) => send(id, target.value);
    for (const id of ["fade", "outage"]) byId(id).onclick = () => send("disturb", id);
    byId("compare").onchange = ({ target }) => send("compare", target.checked);
  }

  describe(panel) {
    fillSelect("noise", panel.noise_choices, panel.noise);
    fillSelect("radio", panel.radio_choices, panel.radio);
    byId("radio").parentElement.hidden = panel.link !== "radio";
    fillSelect("scheme", panel.scheme_choices, panel.schemes[0]);
    fillSelect("against", panel.scheme_choices, panel.schemes[1]);
    byId("about").textContent = byId("scheme").title;
    byId("compare").checked = panel.compare;
    for (const id of ["fade", "outage"]) byId(id).classList.toggle("active", panel.disturbance === id);
    this.#fillSliders(byId("budget"), [panel.bitrate]);
    this.#fillSliders(byId("sliders"), panel.sliders);
    this.#fillExtras(panel.extras);
    byId("more").disabled = !panel.extra_choices.length;
    rebuild(byId("add"), panel.extra_choices, () => panel.extra_choices.map((choice) => this.#addButton(choice)));
  }

  #fillSliders(parent, descriptions) {
    const rows = descriptions.map((description) => {
      const slider = this.#sliders.get(description.control) ?? new Slider(description, this.#send);
      this.#sliders.set(description.control, slider);
      slider.update(description);
      return slider.row;
    });
    rebuild(
      parent,
      descriptions.map(({ control }) => control),
      () => rows,
    );
  }

  #fillExtras(extras) {
    const parent = byId("extras");
    rebuild(
      parent,
      extras.map(({ value }) => value),
      () => extras.map((extra) => this.#extra(extra)),
    );
    extras.forEach(({ sliders }, index) => this.#fillSliders(parent.children[index].lastElementChild, sliders));
  }

  #extra({ value, label, hint }) {
    const remove = element("button", { type: "button", ariaLabel: `Remove ${label}` }, "Remove");
    remove.onclick = () => {
      this.#send("remove", value);
      byId("fade").focus();
    };
    return element("div", { className: "extra" }, element("h3", { title: hint }, label, remove), element("div"));
  }

  #addButton({ value, label, hint }) {
    const onclick = () => {
      byId("add").hidePopover();
      this.#send("add", value);
    };
    return element("button", { type: "button", onclick }, element("b", {}, label), hint);
  }
}

function fillSelect(id, choices, chosen) {
  const select = byId(id);
  rebuild(select, choices, () =>
    choices.map(({ value, label, hint }) => element("option", { value, title: hint }, label)),
  );
  select.value = chosen;
  select.title = select.selectedOptions[0]?.title ?? "";
}
