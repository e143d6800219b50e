import { note, svg } from "./dom.js";
import { count, daysSince, money, percent, range, roundMoney } from "./format.js";
import { figure, label, legend, line, linear, points, stroke, ticks, tip } from "./plot.js";

const DAYS = [0, 1, 3, 7, 14, 30, 60, 90, 180, 365, 730, 1825, 3650, 7300];

/** The estimate after each update, against what had been reported. Early days get more room, as most changes then. */
export function fan(width, steps, origin) {
  const dated = steps.filter((step) => step.as_of);
  if (!dated.length) return [note("No claims or samples yet. Add a claims file, and this shows the bounds closing in.")];
  const start = origin ?? new Date(new Date(dated[0].as_of) - 86_400_000);
  const rows = steps.map((step) => ({ ...step, day: step.as_of ? Math.max(daysSince(start, step.as_of), 0) : 0 }));
  const last = rows.at(-1);
  const height = Math.min(0.66 * width + 40, 400);
  const [left, right, top, bottom] = [50, width - 56, 10, height - 40];
  const levels = ticks(Math.max(...rows.flatMap((row) => [row.insured_loss.upper, row.claims.incurred])), 5);
  const across = linear(0, Math.sqrt(last.day), left, right);
  const x = (day) => across(Math.sqrt(day));
  const y = linear(0, levels.at(-1), bottom, top);
  const trace = (value) => rows.map((row) => [x(row.day), y(value(row))]);
  const days = [...DAYS.filter((day) => day < last.day), Math.floor(last.day + 0.01)]
    .reduce((kept, day) => (x(day) - x(kept.at(-1)) > 26 ? [...kept, day] : kept), [0]);
  const band = [...trace((row) => row.insured_loss.upper), ...trace((row) => row.insured_loss.lower).reverse()];
  const told = (row) =>
    `Day ${Math.round(row.day)}: ${money(row.insured_loss.mean)} (${range(row.insured_loss)}); ` +
    `${count(row.claims.reported)} claims for ${money(row.claims.incurred)}`;

  return [
    figure(width, height, `From ${range(rows[0].insured_loss)} at first. ${told(last)}`,
      svg("polygon", { class: "band", points: points(band) }),
      levels.map((level) => [line(left, y(level), right, y(level)), label(left - 7, y(level) + 4, roundMoney(level), "end")]),
      days.map((day) => [line(x(day), bottom, x(day), bottom + 5), label(x(day), bottom + 18, day)]),
      label((left + right) / 2, height - 4, `Days since the ${origin ? "earthquake" : "day before the first update"}`),
      svg("polyline", { class: "reported", points: points(trace((row) => row.claims.incurred)) }),
      svg("polyline", { class: "mean", points: points(trace((row) => row.insured_loss.mean)) }),
      rows.map((row) => svg("circle", { class: "dot", cx: x(row.day), cy: y(row.insured_loss.mean), r: 3.5 }, tip(told(row)))),
      label(right + 8, y(last.insured_loss.mean) + 4, money(last.insured_loss.mean), "start", "strong")),
    legend(
      [stroke("mean"), "Expected final loss"],
      [svg("rect", { class: "band", width: 22, height: 14 }), `${percent(last.level)} bounds`],
      [stroke("reported"), "Reported so far"]),
  ];
}
