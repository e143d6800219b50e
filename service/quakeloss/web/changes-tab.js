// Why the estimate moved between two of the moments at which something arrived.
import { get, getAll } from "./api.js";
import { byId, note } from "./dom.js";
import { daysSince, moment } from "./format.js";
import { paint, paintLater, wait } from "./panels.js";
import { waterfall } from "./waterfall.js";

const USUAL_DAYS = 7;
let chosen = {};

export const changesTab = {
  applies: (estimate) => !estimate.programme_id,

  clear() {
    chosen = {};
    byId("period").hidden = true;
    wait("waterfall");
  },

  async show(context) {
    await showChange(context).catch((error) => context.signal.aborted || paint("waterfall", () => [note(error.message, "error")]));
  },
};

/** In order of arrival, from the first moment at which there was both a map and a portfolio. */
async function arrivals({ subject, estimate, signal }) {
  const [maps, books, updates] = await Promise.all([
    estimate.shocks ? [] : getAll("shakemaps", { event_id: subject.event_id }, signal),
    getAll(`portfolios/${encodeURIComponent(subject.portfolio_id)}/versions`, {}, signal),
    getAll("updates", subject, signal),
  ]);
  const lists = [
    maps.filter((map) => !map.withdrawn_at && !map.held_aside).map((map) => ({ at: map.received_at, text: `Map version ${map.version}` })),
    books.map((book) => ({ at: book.received_at, text: `Portfolio version ${book.version}` })),
    updates.filter((update) => !update.partial).map((update) => ({ at: update.received_at, as_of: update.as_of, text: `Update as of ${moment(update.as_of)}` })),
  ];
  const all = lists.flat().sort((a, b) => new Date(a.at) - new Date(b.at));
  const first = Math.max(...lists.slice(0, 2).map((list) => all.indexOf(list[0])));
  return [{ ...all[first], text: "The first estimate" }, ...all.slice(first + 1)];
}

async function showChange(context) {
  const { subject, estimate, signal } = context;
  const moments = await arrivals(context);
  byId("period").hidden = moments.length < 2;
  if (moments.length < 2) return paint("waterfall", () => [note("Nothing has changed since the first estimate.")]);

  const earlier = moments.slice(0, -1);
  const listed = (list, at) => list.find((one) => one.at === at);
  const since = listed(earlier, chosen.since) ?? earlier.findLast((one) => one.as_of && daysSince(one.as_of, estimate.as_of) >= USUAL_DAYS) ?? earlier[0];
  const later = earlier.slice(earlier.indexOf(since) + 1);
  const until = listed(later, chosen.until);
  const options = (list, selected) => list.toReversed().map((one) => new Option(one.text, one.at, false, one === selected));
  byId("since").replaceChildren(...options(earlier, since));
  byId("until").replaceChildren(new Option("Now", ""), ...options(later, until));

  const period = { since: since.at, until: until?.at };
  byId("period").onchange = () => {
    chosen = { since: byId("since").value, until: byId("until").value };
    wait("waterfall");
    changesTab.show(context);
  };
  // The answer for an earlier choice may come after that for a later one.
  const asked = chosen;
  await paintLater("waterfall", get("loss/change", { ...subject, ...period }, signal), waterfall, { get aborted() { return signal.aborted || asked !== chosen; } });
}
