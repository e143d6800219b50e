// What stands above every tab of a report: the loss, its bounds, and the warnings.
import { byId, fact, html } from "./dom.js";
import { count, counted, daysSince, isSkewed, moment, money, percent, range } from "./format.js";

const WARNINGS_AT_FIRST = 3;
let allWarnings = false;

export function showHeadline(event, estimate) {
  const { insured_loss: loss, claims, exposure, explanation } = estimate;
  const day = estimate.as_of && event.event_time ? `, day ${Math.floor(daysSince(event.event_time, estimate.as_of))}` : "";
  byId("event-title").textContent = event.description ?? event.event_id;
  byId("event-facts").textContent = [
    event.magnitude && `Magnitude ${event.magnitude}`,
    event.event_time && moment(event.event_time),
    estimate.programme_id ? `Programme ${estimate.programme_id}` : `Portfolio ${estimate.portfolio_id}`,
    estimate.as_of ? `Evidence up to ${moment(estimate.as_of)}${day}` : "From the map alone",
  ].filter(Boolean).join(" · ");
  byId("loss").textContent = money(loss.mean);
  byId("bounds").replaceChildren(
    `There is a ${percent(estimate.level)} chance that the final loss is between `,
    html("strong", {}, money(loss.lower)), " and ", html("strong", {}, money(loss.upper)), ".",
    ...(isSkewed(loss)
      ? [" It is as likely to be under as over ", html("strong", {}, money(loss.median)), ", the median: rare large outcomes lift the mean."]
      : []));

  const share = explanation ? `; about ${percent(explanation.reported_share.median)} are in` : "";
  byId("facts").replaceChildren(
    claims.reported
      ? fact("Claims reported", count(claims.reported), `${money(claims.incurred)} so far${share}`)
      : fact("Claims expected", count(estimate.expected_claims), "None reported yet"),
    estimate.as_of
      ? fact("From the map alone", money(estimate.prior.insured_loss.mean), range(estimate.prior.insured_loss))
      : fact("Before deductibles", money(estimate.ground_up_loss.mean), range(estimate.ground_up_loss)),
    estimate.treaties.length
      ? fact("Net of reinsurance", money(estimate.net_loss.mean), range(estimate.net_loss))
      : fact("Insured value", money(exposure.insured_value),
        `${count(exposure.policies)} policies; ${percent(exposure.modelled_value / (exposure.insured_value || 1))} on the map`));

  byId("warnings").replaceChildren(...estimate.warnings.map(({ message, zips }) => {
    const more = zips.length > 6 ? ` and ${count(zips.length - 6)} more` : "";
    return html("li", {}, message, zips.some(Boolean) && html("span", { class: "muted" }, ` ZIPs: ${zips.slice(0, 6).join(", ")}${more}.`));
  }));
  foldWarnings();
  const basis = [
    `Model ${estimate.model} on ${estimate.measure}`,
    estimate.shakemap_version && `map version ${estimate.shakemap_version}`,
    estimate.portfolio_version && `portfolio version ${estimate.portfolio_version}`,
  ];
  byId("basis").textContent =
    `${basis.filter(Boolean).join("; ")}. The curves were fitted to Los Angeles wood-frame houses in 1994, and the ` +
    "bounds have been tested mostly on simulated claim feeds.";
}

/** A long list would push the report off the screen. A printed page has them all. */
function foldWarnings() {
  const items = [...byId("warnings").children];
  const folded = items.length > WARNINGS_AT_FIRST + 1 ? items.slice(WARNINGS_AT_FIRST) : [];
  for (const item of folded) item.classList.toggle("folded", !allWarnings);
  const textContent = allWarnings ? "Show fewer warnings" : `Show ${counted(folded.length, "more warning")}`;
  Object.assign(byId("more-warnings"), { hidden: !folded.length, ariaExpanded: allWarnings, textContent });
}

byId("more-warnings").addEventListener("click", () => {
  allWarnings = !allWarnings;
  foldWarnings();
});
