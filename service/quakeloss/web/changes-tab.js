// Why the estimate moved between two of the moments at which something arrived.
import { get, getAll } from "./api.js";
import { byId, note } from "./dom.js";
import { experience } from "./experience.js";
import { daysSince, moment } from "./format.js";
import { moves } from "./members.js";
import { paint, paintLater, wait } from "./panels.js";
import { waterfall } from "./waterfall.js";

const USUAL_DAYS = 7;
let chosen = {};

export const changesTab = {
  clear() {
    chosen = {};
    byId("period").hidden = byId("moves-card").hidden = byId("experience-card").hidden = true;
    wait("waterfall", "experience", "moves");
  },

  async show(context) {
    await showChange(context).catch((error) => context.signal.aborted || paint("waterfall", () => [note(error.message, "error")]));
  },
};

/** In order of arrival, from the first moment at which there was a map and every portfolio. */
async function arrivals({ subject: { event_id, portfolio_id }, estimate, signal }) {
  const portfolios = estimate.members?.map((member) => member.portfolio_id) ?? [portfolio_id];
  const each = (list) => Promise.all(portfolios.map(async (id) => (await list(id)).map((item) => ({ ...item, of: estimate.members ? ` (${id})` : "" }))));
  const [maps, books, updates] = await Promise.all([
    estimate.shocks ? [] : getAll("shakemaps", { event_id }, signal),
    each((id) => getAll(`portfolios/${encodeURIComponent(id)}/versions`, {}, signal)),
    each((id) => getAll("updates", { event_id, portfolio_id: id }, signal)),
  ]);
  const needed = [
    maps.filter((map) => !map.withdrawn_at && !map.held_aside).map((map) => ({ at: map.received_at, text: `Map version ${map.version}` })),
    ...books.map((versions) => versions.map((book) => ({ at: book.received_at, text: `Portfolio version ${book.version}${book.of}` }))),
  ];
  const evidence = updates.flat().filter((update) => !update.partial)
    .map((update) => ({ at: update.received_at, as_of: update.as_of, text: `Update as of ${moment(update.as_of)}${update.of}` }));
  const all = [...needed.flat(), ...evidence].sort((a, b) => new Date(a.at) - new Date(b.at));
  const first = Math.max(...needed.map((list) => all.indexOf(list[0])));
  return [{ ...all[first], text: "The first estimate" }, ...all.slice(first + 1)];
}

async function showChange(context) {
  const { subject, estimate, signal } = context;
  const moments = await arrivals(context);
  byId("period").hidden = moments.length < 2;
  byId("moves-card").hidden = moments.length < 2 || !estimate.members;
  byId("experience-card").hidden = moments.length < 2 || !estimate.as_of;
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
    wait("waterfall", "experience", "moves");
    changesTab.show(context);
  };
  // The answer for an earlier choice may come after that for a later one.
  const asked = chosen;
  const outdated = { get aborted() { return signal.aborted || asked !== chosen; } };
  const change = get("loss/change", { ...subject, ...period }, signal);
  await Promise.all([
    paintLater("waterfall", change, waterfall, outdated),
    paintLater("experience", change, (_, data) => experience(data), outdated),
    estimate.members && paintLater("moves", change, (_, data) => moves(data), outdated),
  ]);
}
