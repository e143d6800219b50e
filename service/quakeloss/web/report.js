// One event against one portfolio or programme, kept live. Only the tab on show is worked out.
import { changes, get, getAll } from "./api.js";
import { changesTab } from "./changes-tab.js";
import { PROBABILITIES } from "./charts.js";
import { claimsTab } from "./claims-tab.js";
import { byId, html } from "./dom.js";
import { eventName } from "./format.js";
import { showHeadline } from "./headline.js";
import { reinsuranceTab } from "./reinsurance-tab.js";
import { STALE, fail, linkTo, pause, place, show, showLive, showState, user } from "./shell.js";
import { summaryTab } from "./summary-tab.js";
import { openUpload } from "./upload.js";

// A tab has `clear()`, `show(context)`, and perhaps `applies(estimate)`.
const TABS = { summary: summaryTab, claims: claimsTab, changes: changesTab, reinsurance: reinsuranceTab };
let context = null; // the `subject`, `event` and `estimate` on show, and the `signal` that ends them
let drawing = new AbortController();

/** The ids that the address names, as the API takes them. */
export function subject() {
  const { event, portfolio, programme } = place();
  return { event_id: event, ...(programme ? { programme_id: programme } : { portfolio_id: portfolio }) };
}

export async function openReport(wanted, signal) {
  context = null;
  const [events, portfolios, programmes] = await Promise.all([listEvents(signal), getAll("portfolios", {}, signal), getAll("programmes", {}, signal)]);
  const named = events.find((event) => event.event_id === wanted.event);
  byId("impact").hash = linkTo({ event: named?.mapped?.event_id ?? wanted.event });
  if (!portfolios.length) {
    return showState("No portfolio yet", "Add a table of ZIPs and insured values. The report “People and homes” needs none.", user.canWrite && "Add exposure", () => openUpload("exposure"));
  }
  if (!wanted.portfolio && !wanted.programme) history.replaceState(null, "", linkTo({ ...wanted, portfolio: portfolios[0].portfolio_id }));
  showPickers(events, portfolios, programmes);
  showState("Estimating", "This takes a few seconds…");
  for (const tab of Object.values(TABS)) tab.clear();
  await follow(subject(), events, signal);
}

/** A sequence is drawn on the map of its largest shock. */
async function listEvents(signal) {
  const [events, sequences] = await Promise.all([getAll("events", {}, signal), getAll("sequences", {}, signal)]);
  const joined = sequences.map(({ sequence_id, event_ids }) => {
    const shocks = events.filter((event) => event_ids.includes(event.event_id));
    const [largest] = shocks.toSorted((a, b) => b.magnitude - a.magnitude);
    const event_time = shocks.map((shock) => shock.event_time).sort()[0];
    return { ...largest, event_id: sequence_id, event_time, description: `${sequence_id}, a sequence of ${event_ids.length}`, mapped: largest };
  });
  return [...joined, ...events];
}

function showPickers(events, portfolios, programmes) {
  const now = place();
  const option = (kind, id, text = id) => new Option(text, JSON.stringify({ [kind]: id }), false, now[kind] === id);
  const unlisted = !events.some((event) => event.event_id === now.event);
  byId("event").replaceChildren(...(unlisted ? [{ event_id: now.event }, ...events] : events).map((event) => option("event", event.event_id, eventName(event))));
  byId("portfolio").replaceChildren(...portfolios.map((one) => option("portfolio", one.portfolio_id)));
  if (programmes.length) byId("portfolio").append(html("optgroup", { label: "Programmes" }, programmes.map((one) => option("programme", one.programme_id))));
  byId("pickers").hidden = false;
}

/** Redraws at each change. If the service goes away, the last figures stay up, marked as out of date. */
async function follow(ids, events, signal) {
  const current = () => events.find((event) => event.event_id === ids.event_id);
  while (!signal.aborted) {
    try {
      for await (const _ of changes(ids, signal)) {
        showLive("Updating…");
        const estimate = await get("loss", { ...ids, by: "zip", quantile: PROBABILITIES }, signal);
        if (current()?.version !== estimate.shakemap_version) events = await listEvents(signal);
        if (signal.aborted) return;
        context = { subject: ids, event: current(), estimate, signal, role: user.role, canWrite: user.canWrite };
        show("report");
        showHeadline(context.event, estimate);
        await showTab();
      }
    } catch (error) {
      if (signal.aborted) return;
      const refused = error.status >= 400 && error.status < 429;
      if (refused || !context) fail("The loss cannot be shown", error);
      else showLive(STALE, true);
      if (refused && error.status !== 404) return; // a withdrawn map's successor may yet come
    }
    await pause(2000);
  }
}

async function showTab() {
  drawing.abort();
  drawing = new AbortController();
  const signal = AbortSignal.any([drawing.signal, context.signal]);
  const offered = Object.keys(TABS).filter((name) => TABS[name].applies?.(context.estimate) ?? true);
  const chosen = offered.includes(place().tab) ? place().tab : offered[0];
  for (const name of Object.keys(TABS)) {
    Object.assign(byId(`tab-${name}`), { hidden: !offered.includes(name), ariaSelected: name === chosen, tabIndex: name === chosen ? 0 : -1 });
    byId(name).hidden = name !== chosen;
  }
  await TABS[chosen].show({ ...context, signal });
  if (!signal.aborted && byId("live").textContent !== STALE) showLive("Live");
}

for (const name of Object.keys(TABS)) {
  byId(`tab-${name}`).addEventListener("click", () => {
    history.replaceState(null, "", linkTo({ ...place(), tab: name }));
    showTab();
  });
}
byId("tabs").addEventListener("keydown", (event) => {
  const tabs = [...byId("tabs").children].filter((tab) => !tab.hidden);
  const index = tabs.indexOf(event.target);
  const next = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  tabs.at(next).focus();
  tabs.at(next).click();
});
byId("pickers").addEventListener("change", () => {
  location.hash = linkTo({ ...JSON.parse(byId("event").value), ...JSON.parse(byId("portfolio").value), tab: place().tab });
});
