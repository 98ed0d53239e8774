// Small helpers for building the page. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const rootStyle = getComputedStyle(document.documentElement);
export const colour = (name) => rootStyle.getPropertyValue(`--${name}`);
export const remPixels = () => parseFloat(rootStyle.fontSize);
export const fontFamily = () => rootStyle.fontFamily;

/** An entry of a legend. `shape` is "box", "line", "band", "dashed" or "ramp". */
export function key(text, paint, shape = "box") {
  const swatch = element("i", { className: shape });
  swatch.style.setProperty("--colour", paint);
  return element("span", {}, swatch, text);
}

/** Refills `parent` only when `shape` has changed, so that focus and a drag in progress survive an update. */
export function rebuild(parent, shape, makeChildren) {
  const signature = JSON.stringify(shape);
  if (parent.signature === signature) return;
  parent.signature = signature;
  parent.replaceChildren(...makeChildren());
}

export const rounded = (value, digits = 0) => `${Number(value.toFixed(digits))}`.replace("-", "−");
export const percent = (share, digits = 0) => `${rounded(100 * share, digits)}%`;

const NO_BREAK_SPACE = "\u00a0";
const UNITS = {
  share: (value) => percent(value, 1),
  db: (value) => `${rounded(value, 2)} dB`,
  s: (value) => `${rounded(1000 * value)} ms`,
  hz: (value) => `${rounded(value, 1)} Hz`,
  ratio: (value) => rounded(value, 3),
  symbols: (value) => (value < 1e6 ? `${rounded(value / 1e3)} kBd` : `${rounded(value / 1e6, 2)} MBd`),
  bps: (value) => (value < 1e6 ? `${rounded(value / 1e3)} kb/s` : `${rounded(value / 1e6, 2)} Mb/s`),
};
export const quantity = (value, unit) => UNITS[unit]?.(value).replace(" ", NO_BREAK_SPACE) ?? rounded(value, 2);

/** What the bits are spent on. Each name is also a colour, and with `_kbps` a figure of a sample. */
export const SHARES = [
  { name: "video", label: "video" },
  { name: "fec", label: "FEC" },
  { name: "resent", label: "resent" },
  { name: "headers", label: "headers" },
];
