// The figures behind a move: what came in the period beside its forecast, and the claims at each end.
import { note, stackedTable } from "./dom.js";
import { between } from "./forecast.js";
import { count, date, money } from "./format.js";

const FIGURES = [
  ["Claims reported", "reported", count],
  ["Claims still to come", "to_come", count],
  ["Incurred", "incurred", money],
  ["Paid", "paid", money],
  ["Average incurred on valued claims", "average_incurred", money],
  ["Average expected in the end, on all claims", "average_ultimate", money],
];
const given = (value, shown) => (value === null ? "Not known" : shown(value));

export function experience({ experience: found }) {
  if (!found) return [note("There were no claims or totals in this period.")];
  const { from, to, period } = found;
  const flow = (name, field, shown) => [name, given(period[`actual_${field}`], shown), shown(period[field].mean), between(period[field], shown)];
  return [
    period && stackedTable([[`${date(period.starting)} to ${date(period.ending)}`, "text"], ["Came"], ["Expected"], ["Bounds"]],
      [flow("Claims reported", "new_claims", count), flow("Paid", "payments", money)]),
    stackedTable([["So far", "text"], ["Before"], ["After"]], FIGURES.map(([name, field, shown]) => [name, given(from[field], shown), given(to[field], shown)])),
  ].filter(Boolean);
}
