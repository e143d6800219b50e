// The agency's page: one event's effect on people and homes, kept up to date, on one printed sheet.
import { get, getAll, session } from "./api.js";
import { byId } from "./dom.js";
import { setUpSignIn } from "./sign-in.js";
import { showImpact } from "./impact-report.js";

const POLL_MS = 15_000;
let following = new AbortController();

function show(id) {
  for (const part of ["sign-in", "state", "report"]) byId(part).hidden = part !== id;
  byId("controls").hidden = id === "sign-in";
}

function showState(title, text) {
  byId("state-title").textContent = title;
  byId("state-text").textContent = text;
  show("state");
}

function signOut(reason = "") {
  following.abort();
  session.key = null;
  byId("sign-in-error").textContent = reason;
  show("sign-in");
  byId("key").focus();
}

function listEvents(events, chosen) {
  const options = events.map((e) => new Option(`${e.magnitude ? `M${e.magnitude} ` : ""}${e.description ?? e.event_id}`, e.event_id, false, e === chosen));
  const listed = (some) => JSON.stringify([...some].map((option) => [option.value, option.text]));
  if (listed(options) !== listed(byId("event").options)) byId("event").replaceChildren(...options); // else an open list would close
  byId("event").value = chosen?.event_id ?? "";
}

/** Redraws when the map or the places change. If the service goes away, the figures stay up, marked as out of date. */
async function follow(wanted) {
  following.abort();
  const { signal } = (following = new AbortController());
  const home_value = byId("home-value").value;
  showState("Estimating", "This takes a few seconds…");
  for (let shown = ""; !signal.aborted; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
    try {
      const [events, places] = await Promise.all([getAll("events"), get("places", {}, signal)]);
      if (signal.aborted) return;
      wanted ||= events[0]?.event_id;
      if (!wanted) {
        showState("No earthquake yet", "The report appears once an agency has posted a ShakeMap.");
        continue;
      }
      const event = events.find((one) => one.event_id === wanted);
      listEvents(events, event);
      byId("dashboard").hash = new URLSearchParams({ event: wanted });
      history.replaceState(null, "", byId("dashboard").hash);
      const state = JSON.stringify([event?.version, places.version]);
      if (state !== shown) {
        // With no current map, the service's refusal says why.
        const impact = await get("impact", { event_id: wanted, shakemap_version: event?.version, by: "zip", home_value }, signal);
        if (!event) continue;
        byId("home-value").placeholder = impact.home_value;
        show("report");
        await showImpact(event, impact);
        shown = state;
      }
      Object.assign(byId("live"), { textContent: "Live", className: "" });
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401 || error.status === 403) return signOut(error.message);
      if (byId("report").hidden || (error.status >= 400 && error.status < 429)) {
        showState("The impact cannot be shown", error.message);
        shown = "";
      } else Object.assign(byId("live"), { textContent: "Connection lost: these figures may be out of date", className: "stale" });
    }
  }
}

/** A link may carry a key after its #, which browsers never send. It is taken out of the address at once. */
function openLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("key")) session.key = link.get("key");
  link.delete("key");
  history.replaceState(null, "", `#${link}`);
  if (session.key) follow(link.get("event"));
  else signOut();
}

setUpSignIn(openLink, signOut);
for (const id of ["event", "home-value"]) byId(id).addEventListener("change", () => follow(byId("event").value));
byId("print").addEventListener("click", () => print());
addEventListener("hashchange", openLink);
openLink();
