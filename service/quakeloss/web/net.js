// Net loss beside gross: the tower of layers against the loss's distribution, and each treaty's recovery.
import { html, note, svg } from "./dom.js";
import { isSkewed, money, percent, range, roundMoney } from "./format.js";
import { figure, label, legend, line, linear, points, stroke, ticks, tip } from "./plot.js";

const PERCENTILES = [0.01, ...Array.from({ length: 19 }, (_, index) => (index + 1) / 20), 0.99];
const MOST_ROWS = 12;
const LETTER_PX = 7.4;
const chance = (share) => (share > 0 && share < 0.005 ? "<1%" : share > 0.995 && share < 1 ? ">99%" : percent(share));

export const hasNet = (estimate) => estimate.treaties.length > 0;

/** The most layers that see one and the same loss. Others would need a curve of their own. */
function largestTower(treaties) {
  const towers = new Map();
  for (const treaty of treaties.filter((one) => one.subject_percentiles && one.kind !== "QS")) {
    const key = `${treaty.priority} ${treaty.subject_percentiles}`;
    towers.set(key, [...(towers.get(key) ?? []), treaty]);
  }
  return [...towers.values()].sort((a, b) => b.length - a.length)[0];
}

export function tower(width, estimate) {
  const layers = largestTower(estimate.treaties);
  if (!layers) return [note("No treaty has an attachment or a limit for each occurrence, so there is no tower.")];
  const amounts = layers[0].subject_percentiles;
  const highest = Math.max(amounts.at(-2), ...layers.map((one) => one.attachment + (one.limit ?? one.attachment / 4)));
  const levels = ticks(highest * 1.02, 5);
  const height = 320;
  const [left, right, top, bottom] = [52, width - 2, 10, height - 40];
  const middle = left + (right - left) * 0.42;
  const scale = linear(0, levels.at(-1), bottom, top);
  const [x, y] = [linear(0, 1, left, middle - 14), (amount) => Math.max(scale(amount), top)];

  const shown = amounts.map((amount, index) => [amount, 1 - PERCENTILES[index]]);
  const beyond = shown.findIndex(([amount]) => amount > levels.at(-1));
  const curve = (beyond < 0 ? shown : shown.slice(0, beyond + 1)).map(([amount, passing]) => [x(passing), y(amount)]);
  const outline = [[x(1), bottom], ...curve];

  // Layers that share a band of loss stand side by side.
  const boxes = layers.map((treaty, index) => {
    const overlaps = (other) => other.attachment < treaty.attachment + (treaty.limit ?? Infinity) && treaty.attachment < other.attachment + (other.limit ?? Infinity);
    const start = middle + (right - middle) * Math.min(layers.slice(0, index).filter(overlaps).reduce((sum, other) => sum + other.placed, 0), 1);
    const across = Math.min((right - middle) * treaty.placed, right - start);
    const [low, high] = [y(treaty.attachment), y(treaty.attachment + (treaty.limit ?? Infinity))];
    const terms = `${treaty.limit ? roundMoney(treaty.limit) : "All"} over ${roundMoney(treaty.attachment)}`;
    const odds = `hit ${chance(treaty.chance_hit)}${treaty.limit ? `, exhausted ${chance(treaty.chance_exhausted)}` : ""}`;
    const room = (layers.slice(index + 1).some(overlaps) ? across : right - start) - 12;
    const fit = (text) => (text.length * LETTER_PX > room ? `${text.slice(0, Math.max(room / LETTER_PX - 1, 0))}…` : text);
    const centre = (low + high) / 2;
    return svg("g", { class: "layer" },
      tip(`${treaty.name}: ${terms}, ${percent(treaty.placed)} placed; ${odds}`),
      line(left, low, middle, low, "attachment"),
      svg("rect", { x: start, y: high, width: across, height: Math.max(low - high, 1.5), rx: 3, "fill-opacity": 0.15 + 0.6 * treaty.chance_hit }),
      across > 40 && (low - high >= 32
        ? [label(start + 8, centre - 2, fit(`${treaty.name}: ${terms}`), "start", "strong"), label(start + 8, centre + 12, fit(odds), "start")]
        : low - high >= 14 && label(start + 8, centre + 4, fit(`${treaty.name}: ${odds}`), "start", "strong")));
  });
  const retention = Math.min(...layers.map((one) => one.attachment));
  const subject = layers[0].priority > 1 ? "the loss, net of earlier treaties," : "the loss";
  return [
    figure(width, height, layers.map((one) => `${one.name}: hit ${chance(one.chance_hit)}`).join(", "),
      levels.map((level) => [line(left, y(level), right, y(level)), label(left - 6, y(level) + 4, roundMoney(level), "end")]),
      svg("polygon", { class: "band", points: points([[left, bottom], ...outline, [left, curve.at(-1)[1]]]) }),
      svg("polyline", { class: "mean", points: points(outline) }),
      [0, 0.5, 1].map((share) => label(x(share), bottom + 17, percent(share))),
      label(x(0.5), bottom + 34, "Chance of passing"),
      label((middle + right) / 2, bottom + 17, width < 420 ? "Share placed" : "Width is the share placed"),
      bottom - y(retention) >= 16 && label(middle + 8, (bottom + y(retention)) / 2 + 4, `Retained: ${roundMoney(retention)}`, "start"),
      boxes),
    legend([stroke("mean"), `Chance that ${subject} passes each amount`]),
  ];
}

export function treaties(estimate) {
  const cells = (name, loss, ...others) =>
    html("tr", {}, html("td", { class: "text" }, name), [money(loss.mean), range(loss), ...others].map((text) => html("td", {}, text)));
  const largest = new Set([...estimate.treaties].sort((a, b) => b.recovery.mean - a.recovery.mean).slice(0, MOST_ROWS));
  const rest = estimate.treaties.filter((treaty) => !largest.has(treaty));
  const sum = (chosen, amount) => chosen.reduce((total, treaty) => total + amount(treaty), 0);
  const premium = sum(estimate.treaties, (treaty) => treaty.reinstatement_premium);
  return [
    html("p", { class: "figure" }, money(estimate.net_loss.mean)),
    html("p", {}, `There is a ${percent(estimate.level)} chance that you keep between `,
      html("strong", {}, money(estimate.net_loss.lower)), " and ", html("strong", {}, money(estimate.net_loss.upper)), ".",
      isSkewed(estimate.net_loss) ? ` The median is ${money(estimate.net_loss.median)}.` : ""),
    html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": "Recoveries" }, html("table", {},
      html("tr", {}, html("td"), ["Expected", `${percent(estimate.level)} bounds`, "Hit", "Exhausted"].map((text) => html("th", {}, text))),
      cells(html("strong", {}, "Gross loss"), estimate.insured_loss, "", ""),
      estimate.treaties.filter((treaty) => largest.has(treaty)).map((treaty) =>
        cells(treaty.name, treaty.recovery, chance(treaty.chance_hit), chance(treaty.chance_exhausted))),
      rest.length > 0 && html("tr", {}, html("td", { class: "text" }, `${rest.length} more`), html("td", {}, money(sum(rest, (one) => one.recovery.mean)))),
      cells(html("strong", {}, "Net loss"), estimate.net_loss, "", ""))),
    note(`Expected amounts add up; bounds do not.${premium > 0 ? ` Reinstatement premiums of ${money(premium)} are expected on top of the net loss.` : ""}`, "muted small"),
  ];
}
