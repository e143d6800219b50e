// The move in the expected loss, cause by cause. The bars lie down, so that their names fit on a phone.
import { html, note, svg } from "./dom.js";
import { money, range, roundMoney, signed } from "./format.js";
import { figure, label, line, linear, ticks } from "./plot.js";

const NAMES = {
  map: () => "New map",
  exposure: () => "New exposure",
  claims: (amount) => (amount ? `${amount > 0 ? "More" : "Fewer"} claims than expected` : "Number of claims"),
  amounts: (amount) => (amount ? `${amount > 0 ? "Larger" : "Smaller"} amounts than expected` : "Amounts"),
  remainder: () => "Remainder",
};

export function waterfall(width, { from, to, causes }) {
  const [before, after] = [from.insured_loss.mean, to.insured_loss.mean];
  let reached = before;
  const steps = causes.map(({ cause, amount }) => {
    const felt = Math.abs(amount) < 0.5 ? 0 : amount;
    return { name: NAMES[cause]?.(felt) ?? cause, start: reached, end: (reached += amount), text: signed(felt), kind: amount > 0 ? "rise" : "fall" };
  });
  const total = (name, amount) => ({ name, start: amount, end: amount, text: money(amount), total: true });
  const rows = [total("Expected before", before), ...steps, total("Expected after", after)];

  // The axis leaves out zero, or a small move could not be seen. So the totals are points, and not bars.
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...rows.map((row) => row.end)));
  const narrow = width < 560;
  const step = ticks(Math.max(most - least, most / 25), narrow ? 3 : 6)[1];
  const low = Math.floor(least / step) * step;
  const levels = Array.from({ length: Math.max(Math.ceil((most - low) / step), 1) + 1 }, (_, index) => low + index * step);
  const [left, right, pitch] = narrow ? [22, width - 22, 46] : [230, width - 100, 38];
  const [x, bottom] = [linear(low, levels.at(-1), left, right), rows.length * pitch];
  const middle = (index) => (index + 1) * pitch - (narrow ? 14 : pitch / 2);

  const marks = rows.map((row, index) => {
    const [y, words] = [middle(index), middle(index) + (narrow ? -15 : 4)];
    return svg("g", {},
      index < rows.length - 1 && line(x(row.end), y, x(row.end), middle(index + 1), "now"),
      row.total
        ? svg("circle", { class: "dot", cx: x(row.end), cy: y, r: 7 })
        : svg("rect", { class: row.kind, x: x(Math.min(row.start, row.end)), width: Math.abs(x(row.end) - x(row.start)), y: y - 10, height: 20, rx: 2 }),
      label(0, words, row.name, "start", row.total ? "over strong" : "over"),
      label(width, words, row.text, "end", "over strong"));
  });
  const move = after - before;
  const verb = Math.abs(move) < 0.5 ? ["stayed at "] : [`${move > 0 ? "rose" : "fell"} by `, html("strong", {}, money(Math.abs(move))), `, from ${money(before)} to `];
  return [
    html("p", { class: "words" }, "The expected loss ", verb, html("strong", {}, money(after)), "."),
    note(`Bounds before: ${range(from.insured_loss)}. After: ${range(to.insured_loss)}.`, "muted above"),
    figure(width, bottom + 24, rows.map((row) => `${row.name}: ${row.text}`).join("; "),
      levels.map((level) => [line(x(level), 0, x(level), bottom), label(x(level), bottom + 17, roundMoney(level))]), marks),
    note("Each cause is worked out on its own. Claims are judged by the number now expected in the end, and amounts by what they are expected to come to.", "muted small below"),
  ];
}
