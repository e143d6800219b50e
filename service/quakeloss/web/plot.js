// What the charts share. Each is drawn at its box's width in pixels, so text keeps its size on a phone.
import { html, svg } from "./dom.js";

export const linear = (low, high, from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);

/** Round values from zero to just past `top`. */
export function ticks(top, wanted) {
  const rough = Math.max(top, 1) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 2.5, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  return Array.from({ length: Math.ceil(Math.max(top, 1) / step) + 1 }, (_, index) => index * step);
}

export const points = (pairs) => pairs.map((pair) => pair.map((value) => value.toFixed(1))).join(" ");
export const label = (x, y, text, anchor = "middle", kind = undefined) =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);
export const line = (x1, y1, x2, y2, kind = "rule") => svg("line", { x1, y1, x2, y2, class: kind });
export const tip = (text) => svg("title", {}, text);

export const figure = (width, height, description, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description }, children);

/** Entries are a small drawing, in a box of 22 by 14, and its meaning. */
export const legend = (...entries) =>
  html("div", { class: "legend" }, entries.filter(Boolean).map(([mark, text]) =>
    html("span", {}, mark && svg("svg", { width: 22, height: 14, "aria-hidden": true }, mark), text)));
export const stroke = (kind) => line(0, 7, 22, 7, kind);
