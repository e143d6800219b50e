// Signing in, choosing what to show, and keeping it live.
import { changes, getAll, request, session } from "./api.js";
import { byId, html } from "./dom.js";
import { clearReport, fetchEstimate, showReport } from "./report.js";
import { openUpload, setUpUpload } from "./upload.js";

let events = [];
let watching = new AbortController();
const subject = () => ({ event_id: byId("event").value, portfolio_id: byId("portfolio").value });

function show(id) {
  for (const part of ["sign-in", "state", "report"]) byId(part).hidden = part !== id;
  byId("controls").hidden = id === "sign-in";
}

function showState(title, text, action, onclick) {
  byId("state-title").textContent = title;
  byId("state-text").textContent = text;
  Object.assign(byId("state-action"), { hidden: !action, textContent: action, onclick });
  show("state");
}

function showLive(text, stale = false) {
  Object.assign(byId("live"), { textContent: text, className: stale ? "stale" : "" });
}

function signOut(reason = "") {
  watching.abort();
  session.key = null;
  byId("sign-in-error").textContent = reason;
  show("sign-in");
  byId("key").focus();
}

function fail(error) {
  if (error.status === 401 || error.status === 403) signOut(error.message);
  else showState("The loss cannot be shown", error.message, "Try again", () => start(subject()));
}

async function start(wanted) {
  watching.abort();
  showState("Loading", "Fetching events and portfolios…");
  try {
    let portfolios;
    [events, portfolios] = await Promise.all([getAll("events"), getAll("portfolios")]);
    const fill = (id, options, chosen) =>
      byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
    fill("event", events.map((e) => [e.event_id, `${e.magnitude ? `M${e.magnitude} ` : ""}${e.description ?? e.event_id}`]), wanted.event_id);
    fill("portfolio", portfolios.map((p) => [p.portfolio_id, p.portfolio_id]), wanted.portfolio_id);
    if (!events.length) showState("No earthquake yet", "The loss appears once an agency has posted a ShakeMap.", "Add a ShakeMap", () => openUpload("shakemap"));
    else if (!portfolios.length) showState("No portfolio yet", "Add a table of ZIPs and insured values. The report “People and homes” needs none.", "Add exposure", () => openUpload("exposure"));
    else watch();
  } catch (error) {
    fail(error);
  }
}

/** Redraws at each change. If the service goes away, the last figures stay up, marked as out of date. */
async function watch() {
  watching.abort();
  const { signal } = (watching = new AbortController());
  const chosen = subject();
  history.replaceState(null, "", `#${new URLSearchParams({ event: chosen.event_id, portfolio: chosen.portfolio_id })}`);
  showState("Estimating", "This takes a few seconds…");
  clearReport();
  while (!signal.aborted) {
    try {
      for await (const _ of changes(chosen, signal)) {
        showLive("Updating…");
        const estimate = await fetchEstimate(chosen, signal);
        const current = () => events.find((event) => event.event_id === chosen.event_id);
        if (current().version !== estimate.shakemap_version) events = await getAll("events");
        if (signal.aborted) return;
        show("report");
        await showReport(chosen, current(), estimate, signal);
        if (!signal.aborted) showLive("Live");
      }
    } catch (error) {
      if (signal.aborted) return;
      if (byId("report").hidden || (error.status >= 400 && error.status < 429)) return fail(error);
      showLive("Connection lost: these figures may be out of date", true);
    }
    await new Promise((resolve) => setTimeout(resolve, 2000));
  }
}

async function download(format) {
  try {
    const href = URL.createObjectURL(await (await request("loss", { ...subject(), format })).blob());
    html("a", { href, download: `loss.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showLive(`The download failed. ${error.message}`, true);
  }
}

/** A link may carry a key after its #, which browsers never send. It is taken out of the address at once. */
function openLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("key")) session.key = link.get("key");
  link.delete("key");
  history.replaceState(null, "", `#${link}`);
  if (session.key) start({ event_id: link.get("event"), portfolio_id: link.get("portfolio") });
  else signOut();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const key = byId("key").value.trim();
  byId("key").value = "";
  if (!/^[ -~]+$/.test(key)) return signOut("That is not a key.");
  session.key = key;
  openLink();
});
byId("sign-out").addEventListener("click", () => {
  session.key = null;
  location.replace(location.pathname); // which also clears the figures from the page
});
for (const id of ["event", "portfolio"]) byId(id).addEventListener("change", watch);
for (const format of ["csv", "geojson"]) byId(`download-${format}`).addEventListener("click", () => download(format));
byId("print").addEventListener("click", () => print());
byId("add").addEventListener("click", () => openUpload());
for (const kind of ["focus", "pointerenter"]) byId("impact").addEventListener(kind, () => (byId("impact").hash = new URLSearchParams({ event: byId("event").value })));
addEventListener("hashchange", openLink);
setUpUpload(subject, (stored) => Object.keys(stored).length && start({ ...subject(), ...stored }));
openLink();
