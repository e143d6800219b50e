import { get } from "./api.js";
import { PROBABILITIES, exceedance, models, split } from "./charts.js";
import { byId, html, note } from "./dom.js";
import { fan } from "./fan.js";
import { count, daysSince, isSkewed, moment, money, percent, range } from "./format.js";
import { LossMap } from "./map.js";
import { showTable } from "./table.js";

const painters = new Map();
let map;

function paint(id, painter) {
  painters.set(id, painter);
  byId(id).replaceChildren(...painter(Math.max(byId(id).clientWidth, 280)));
}

addEventListener("resize", () => painters.forEach((painter, id) => paint(id, painter)));

export function clearReport() {
  for (const id of ["fan", "models"]) paint(id, () => [note("Working it out…")]);
}

export const fetchEstimate = (subject, signal) => get("loss", { ...subject, by: "zip", quantile: PROBABILITIES }, signal);

/** The headline at once, and the slower charts as each arrives. One that fails says so in its own box. */
export async function showReport(subject, event, estimate, signal) {
  showHeadline(event, estimate);
  showTable(estimate);
  paint("exceedance", (width) => exceedance(width, estimate));
  paint("split", () => split(estimate));
  const later = async (id, answer, painter) => {
    try {
      const data = await answer;
      if (!signal.aborted) paint(id, (width) => painter(width, data));
    } catch (error) {
      if (!signal.aborted) paint(id, () => [note(error.message, "error")]);
    }
  };
  map ??= new LossMap(byId("map"));
  const spots = estimate.zips.map((row) =>
    ({ ...row, loss: row.insured_loss, reported: row.reported_claims, expected: row.expected_reported_claims }));
  await Promise.all([
    map.show(event, spots),
    // A correction can follow the last update, so the chart ends on the estimate in the headline.
    later("fan", get("loss/history", { ...subject, points: 20 }, signal), (width, { items }) =>
      fan(width, [...items.filter((step) => step.as_of !== estimate.as_of), estimate], event.event_time)),
    later("models", get("loss/compare", subject, signal), models),
  ]);
}

function showHeadline(event, estimate) {
  const { insured_loss: loss, claims, exposure, explanation } = estimate;
  const day = estimate.as_of && event.event_time ? `, day ${Math.floor(daysSince(event.event_time, estimate.as_of))}` : "";
  byId("event-title").textContent = event.description ?? event.event_id;
  byId("event-facts").textContent = [
    event.magnitude && `Magnitude ${event.magnitude}`,
    event.event_time && moment(event.event_time),
    `Portfolio ${estimate.portfolio_id}`,
    estimate.as_of ? `Evidence up to ${moment(estimate.as_of)}${day}` : "From the map alone",
  ].filter(Boolean).join(" · ");
  byId("loss").textContent = money(loss.mean);
  byId("bounds").replaceChildren(
    `There is a ${percent(estimate.level)} chance that the final loss is between `,
    html("strong", {}, money(loss.lower)), " and ", html("strong", {}, money(loss.upper)), ".",
    ...(isSkewed(loss)
      ? [" It is as likely to be under as over ", html("strong", {}, money(loss.median)), ", the median: rare large outcomes lift the mean."]
      : []));

  const fact = (name, value, detail) => html("div", {}, html("dt", {}, name), html("dd", {}, value), html("dd", {}, detail));
  byId("facts").replaceChildren(
    claims.reported
      ? fact("Claims reported", count(claims.reported), `${money(claims.incurred)} so far; about ${percent(explanation.reported_share.median)} are in`)
      : fact("Claims expected", count(estimate.expected_claims), "None reported yet"),
    estimate.as_of
      ? fact("From the map alone", money(estimate.prior.insured_loss.mean), range(estimate.prior.insured_loss))
      : fact("Before deductibles", money(estimate.ground_up_loss.mean), range(estimate.ground_up_loss)),
    fact("Insured value", money(exposure.insured_value),
      `${count(exposure.policies)} policies; ${percent(exposure.modelled_value / (exposure.insured_value || 1))} on the map`));

  byId("warnings").replaceChildren(...estimate.warnings.map(({ message, zips }) => {
    const more = zips.length > 6 ? ` and ${count(zips.length - 6)} more` : "";
    return html("li", {}, message, zips.some(Boolean) && html("span", { class: "muted" }, ` ZIPs: ${zips.slice(0, 6).join(", ")}${more}.`));
  }));
  byId("basis").textContent =
    `Model ${estimate.model} on ${estimate.measure}; map version ${estimate.shakemap_version}, portfolio version ` +
    `${estimate.portfolio_version}. The curves were fitted to Los Angeles wood-frame houses in 1994, and the bounds ` +
    "have been tested on simulated claim feeds only.";
}
