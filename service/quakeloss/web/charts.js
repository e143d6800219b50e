import { html, note, svg } from "./dom.js";
import { money, percent, range, roundMoney } from "./format.js";
import { figure, label, legend, line, linear, points, stroke, ticks, tip } from "./plot.js";

export const PROBABILITIES = [0.005, 0.02, ...Array.from({ length: 19 }, (_, index) => (index + 1) / 20), 0.98, 0.99, 0.995];

export function exceedance(width, estimate) {
  const { quantiles } = estimate;
  const [first, last] = [quantiles[0].amount, quantiles.at(-1).amount];
  if (last <= 0) return [note("No insured loss is expected.")];
  const height = 215;
  const [left, right, top, bottom] = [42, width - 24, 10, height - 24];
  const step = ticks(Math.max(last - first, last / 25), 3)[1];
  const low = Math.floor(first / step) * step;
  const levels = Array.from({ length: Math.max(Math.ceil((last - low) / step), 1) + 1 }, (_, index) => low + index * step);
  const [x, y] = [linear(low, levels.at(-1), left, right), linear(0, 1, bottom, top)];
  const curve = quantiles.map((row) => [x(row.amount), y(1 - row.probability)]);
  const at = (probability) => quantiles.find((row) => row.probability === probability).amount;
  const words = `1 in 20 above ${money(at(0.95))}; 1 in 200 above ${money(at(0.995))}`;
  return [
    figure(width, height, words,
      svg("polygon", { class: "band", points: points([[left, bottom], [left, curve[0][1]], ...curve, [curve.at(-1)[0], bottom]]) }),
      [0, 0.25, 0.5, 0.75, 1].map((share) => [line(left, y(share), right, y(share)), label(left - 6, y(share) + 4, percent(share), "end")]),
      levels.map((level) => label(x(level), bottom + 17, roundMoney(level))),
      svg("polyline", { class: "mean", points: points(curve) })),
    legend([null, words]),
  ];
}

export function split(estimate) {
  const parts = [
    ["Paid on closed claims", estimate.explanation.closed, "var(--navy)"],
    ["Open claims", estimate.explanation.open, "var(--blue)"],
    ["Expected change in open claims", estimate.explanation.development, "var(--sky)"],
    ["Not yet reported", estimate.explanation.unreported, "#e8a33d"],
  ];
  const total = estimate.insured_loss.mean;
  if (total < 0.5) return [note("No insured loss is expected.")];
  const row = (name, amount, mark) =>
    html("tr", {}, html("td", { class: "text", style: { whiteSpace: "normal" } }, mark, name), html("td", {}, money(amount)),
      html("td", { class: "muted" }, percent(amount / total)));
  return [
    html("div", { class: "bar", "aria-hidden": true }, parts.filter(([, amount]) => amount > 0).map(([, amount, background]) =>
      html("span", { style: { flex: (100 * amount) / total, background } }))),
    html("table", {},
      parts.map(([name, amount, background]) => row(name, amount, html("span", { class: "swatch", style: { background } }))),
      row(html("strong", {}, "Expected final loss"), total)),
  ];
}

const NAMES = new Map(Object.entries({
  wesson: "Wesson", hazus: "Hazus", shome: "Shome", shome_beta: "Plain beta", mcguire_toro: "McGuire-Toro", taylor_mmi: "Taylor MMI",
}));

export function models(width, { items, skipped }) {
  const updated = items.some((item) => item.as_of);
  const [left, right, pitch] = [92, width - 58, 31];
  const bottom = items.length * pitch + 5;
  const levels = ticks(Math.max(...items.flatMap((item) => [item.insured_loss.upper, item.prior.insured_loss.upper])), 3);
  const x = linear(0, levels.at(-1), left, right);
  const rows = items.map((item, index) => {
    const [y, now, before] = [(index + 0.5) * pitch, item.insured_loss, item.prior.insured_loss];
    return svg("g", {},
      tip(`${item.model}: ${money(now.mean)} (${range(now)}); from the map alone ${money(before.mean)} (${range(before)})`),
      label(0, y + 4, (NAMES.get(item.model) ?? item.model).slice(0, 13), "start"),
      updated && line(x(before.lower), y + 7, x(before.upper), y + 7, "before"),
      line(x(now.lower), y, x(now.upper), y, "mean"),
      svg("circle", { class: "dot", cx: x(now.mean), cy: y, r: 4.5 }),
      label(width, y + 4, money(now.mean), "end", "strong"));
  });
  return [
    figure(width, bottom + 24, items.map((item) => `${item.model} ${money(item.insured_loss.mean)}`).join(", "),
      levels.map((level) => [line(x(level), 0, x(level), bottom), label(x(level), bottom + 17, roundMoney(level))]), rows),
    legend(
      [stroke("mean"), updated ? "With claims" : "From the map"],
      updated && [stroke("before"), "From the map alone"],
      skipped.length > 0 && [null, `Not usable here: ${skipped.map(({ model }) => NAMES.get(model) ?? model).join(", ")}`]),
  ];
}
