// The weeks ahead, after earlier forecasts and what came of them.
import { note, stackedTable, svg } from "./dom.js";
import { count, date, daysSince, money, percent, roundMoney } from "./format.js";
import { figure, label, legend, line, linear, stroke, ticks, tip } from "./plot.js";

export const CLAIMS = { field: "new_claims", exact: count, round: count, noun: "new claims" };
export const PAYMENTS = { field: "payments", exact: money, round: roundMoney, noun: "in payments" };

const diamond = (x, y, kind) => svg("path", { class: kind, d: `M${x} ${y - 5.5}l5.5 5.5-5.5 5.5-5.5-5.5z` });

export const between = ({ lower, upper }, shown) => `${shown(lower)} to ${shown(upper)}`;

/** After one week, two, and then every four. */
export function runningSums({ weeks, level }) {
  const bounds = [`${percent(level)} bounds`];
  const rows = weeks.filter((_, index) => index < 2 || index % 4 === 3).map(({ ending, cumulative_claims: claims, cumulative_payments: paid }) =>
    [date(ending), count(claims.mean), between(claims, count), money(paid.mean), between(paid, money)]);
  return [
    stackedTable([["By", "text"], ["New claims"], bounds, ["Payments"], bounds], rows),
    note("These are the bounds of each sum, which are narrower than the weeks' own bounds added up.", "muted small below"),
  ];
}

export function weekly(width, { weeks, checks, level }, { field, exact, round, noun }) {
  // An earlier forecast may span more than a week, between two sets of totals. It is drawn as a weekly rate.
  const bars = [...checks, ...weeks].map((week) => {
    const [bounds, actual] = [week[field], week[`actual_${field}`] ?? null];
    const missed = actual !== null && (Math.max(actual, 0) < bounds.lower - 0.5 || actual > bounds.upper + 0.5);
    return { ...week, bounds, actual, missed, past: "held" in week, perWeek: 7 / daysSince(week.starting, week.ending) };
  });
  const most = Math.max(...bars.map((bar) => Math.max(bar.bounds.upper, bar.bounds.mean, bar.actual) * bar.perWeek));
  const height = 260;
  const [left, right, top, bottom] = [50, width - 8, 22, height - 24];
  const levels = ticks(Math.max(most, 4), 4).filter(Number.isInteger);
  const across = linear(0, daysSince(bars[0].starting, bars.at(-1).ending), left, right);
  const x = (iso) => across(daysSince(bars[0].starting, iso));
  const y = linear(0, Math.max(levels.at(-1), most), bottom, top);
  const dates = bars.map((bar) => bar.starting).reduce((kept, iso) => (x(iso) - x(kept.at(-1)) > 58 && x(iso) < right - 20 ? [...kept, iso] : kept), [bars[0].starting]);
  const told = ({ starting, ending, bounds, actual }) =>
    `${date(starting)} to ${date(ending)}: ${exact(bounds.mean)} ${noun} expected (${exact(bounds.lower)} to ${exact(bounds.upper)})` +
    (actual === null ? "" : `; ${exact(actual)} came`);

  const marks = bars.map((bar) => {
    const [from, to] = [x(bar.starting) + 1.5, x(bar.ending) - 1.5];
    const at = (amount) => y(Math.max(amount, 0) * bar.perWeek);
    return svg("g", { class: bar.past ? "past" : "ahead" }, tip(told(bar)),
      svg("rect", { class: "band", x: from, width: Math.max(to - from, 1), y: at(bar.bounds.upper), height: at(bar.bounds.lower) - at(bar.bounds.upper) }),
      line(from, at(bar.bounds.mean), to, at(bar.bounds.mean), "mean"),
      bar.actual !== null && diamond((from + to) / 2, at(bar.actual), bar.missed ? "came missed" : "came"));
  });
  const now = x(weeks[0].starting);
  const tested = bars.filter((bar) => bar.actual !== null);
  const record = tested.length ? ` What came was within the bounds of ${tested.filter((bar) => !bar.missed).length} of ${tested.length} earlier forecasts.` : "";
  return [
    figure(width, height, bars.map(told).join(". "),
      levels.map((value) => [line(left, y(value), right, y(value)), label(left - 7, y(value) + 4, round(value), "end")]),
      dates.map((iso) => [line(x(iso), bottom, x(iso), bottom + 5), label(x(iso), bottom + 18, date(iso))]),
      marks,
      checks.length > 0 && [line(now, 4, now, bottom, "now"), label(now + 6, 13, "Ahead", "start"), label(now - 6, 13, "Past", "end")]),
    legend(
      [stroke("mean"), "Forecast"],
      [svg("rect", { class: "band", width: 22, height: 14 }), `${percent(level)} bounds`],
      tested.length > 0 && [diamond(11, 7, "came"), "What came"],
      tested.some((bar) => bar.missed) && [diamond(11, 7, "came missed"), "Outside the bounds"]),
    note(`${told(bars[checks.length])}.${record}`, "below"),
  ];
}
