// What every view shares: which one is on show, the address, the mark of liveness, and what to do on a failure.
import { session } from "./api.js";
import { byId } from "./dom.js";

const VIEWS = ["sign-in", "state", "overview", "report", "alerts"];
export const STALE = "Connection lost: these figures may be out of date";

/** The signed-in key's `organisation` and `role`. */
export const user = { get canWrite() { return this.role !== "viewer"; } };

/** The address after the #, such as `event=…&portfolio=…&tab=claims` or `page=alerts`. */
export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const linkTo = (parts) => `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;

export function show(id) {
  const arriving = byId(id).hidden;
  for (const view of VIEWS) byId(view).hidden = view !== id;
  // The link that led here is gone, so the keyboard and a screen reader start again from the heading.
  if (arriving && (document.activeElement === document.body || !document.activeElement.checkVisibility())) {
    byId(id).querySelector("h1[tabindex]")?.focus();
  }
  byId("controls").hidden = id === "sign-in";
  if (id === "sign-in") byId("pickers").hidden = true;
}

export function showState(title, text, action, onclick) {
  byId("state-title").textContent = title;
  byId("state-text").textContent = text;
  Object.assign(byId("state-action"), { hidden: !action, textContent: action, onclick });
  show("state");
}

export function showLive(text, stale = false) {
  if (byId("live").textContent !== text) Object.assign(byId("live"), { textContent: text, className: stale ? "stale" : "" });
}

export function signOut(reason = "") {
  session.key = null;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  byId("sign-in-error").textContent = reason;
  show("sign-in");
  byId("key").focus();
}

/** Opens the view that the address names, afresh. */
export const reopen = () => dispatchEvent(new Event("hashchange"));

export function fail(title, error) {
  showLive("");
  if (error.status === 401 || error.status === 403) signOut(error.message);
  else showState(title, error.message, "Try again", reopen);
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Keeps a view live by calling `refresh`, which gives the milliseconds until the next call. */
export async function poll(view, title, refresh, signal) {
  while (!signal.aborted) {
    let wait = 2000;
    try {
      if (!document.hidden || byId(view).hidden) wait = await refresh();
      if (!signal.aborted) showLive("Live");
    } catch (error) {
      if (signal.aborted) return;
      if (byId(view).hidden || error.status === 401) return fail(title, error);
      showLive(STALE, true);
    }
    await pause(wait);
  }
}
