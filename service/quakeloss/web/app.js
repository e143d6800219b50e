// Signing in, and opening the view that the address names.
import { openAlerts } from "./alerts.js";
import { get, session } from "./api.js";
import { byId } from "./dom.js";
import { setUpSignIn } from "./sign-in.js";
import { openOverview } from "./overview.js";
import { openReport, subject } from "./report.js";
import { fail, linkTo, place, reopen, showLive, showState, signOut, user } from "./shell.js";
import "./undo.js";
import { openUpload, setUpUpload } from "./upload.js";

const VIEWS = { overview: openOverview, report: openReport, alerts: openAlerts };
let opened = new AbortController();

async function open() {
  opened.abort();
  const { signal } = (opened = new AbortController());
  // A link may carry a key after its #, which browsers never send. It is taken out of the address at once.
  const { key, ...wanted } = place();
  if (key) session.key = key;
  history.replaceState(null, "", linkTo(wanted));
  if (!session.key) return signOut();

  const view = wanted.event ? "report" : wanted.page === "alerts" ? "alerts" : "overview";
  for (const name of ["overview", "alerts"]) byId(`to-${name}`).ariaCurrent = name === view ? "page" : null;
  byId("pickers").hidden ||= view !== "report";
  byId("impact").hash = "";
  showLive("");
  showState("Loading", "One moment…");
  try {
    Object.assign(user, await get("whoami", {}, signal));
    byId("add").hidden = byId("show-undo").hidden = !user.canWrite;
    byId("map-kind").hidden = user.role !== "agency";
    await VIEWS[view](wanted, signal);
  } catch (error) {
    if (!signal.aborted) fail("This page cannot be shown", error);
  }
}

/** A report turns to the map or portfolio that was stored. The other views find it themselves. */
function onStored({ event_id, portfolio_id }) {
  if (!event_id && !portfolio_id) return;
  const now = place();
  if (now.event) history.replaceState(null, "", linkTo({ ...now, event: event_id ?? now.event, ...(portfolio_id && { portfolio: portfolio_id, programme: null }) }));
  reopen();
}

setUpSignIn(open, signOut);
byId("print").addEventListener("click", () => print());
// Claims belong to one event and portfolio, so they are offered first only in a report.
byId("add").addEventListener("click", () => openUpload(subject().portfolio_id ? "claims" : "exposure"));
addEventListener("hashchange", open);
setUpUpload(subject, onStored);
open();
