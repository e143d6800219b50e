// Taking back an update, a map or a portfolio version. It needs no estimate, since a mistake may be why there is none.
import { call, get, getAll } from "./api.js";
import { byId, html, note, stackedTable } from "./dom.js";
import { count, eventName, moment, money } from "./format.js";
import { place, reopen, user } from "./shell.js";

const PAGE = 5;
const LARGEST_PAGE = 1000;
const view = { shown: {}, turn: 0 };
const outcome = html("div", { id: "undo-outcome", role: "status", tabindex: -1 });
const lists = html("div");
const [events, portfolios] = ["undo-event", "undo-portfolio"].map((id) => html("select", { id }));
const dialog = html("dialog", { id: "undo", "aria-labelledby": "undo-title" },
  html("div", { class: "title" }, html("h1", { id: "undo-title" }, "Undo a change"), html("button", { onclick: () => dialog.close() }, "Close")),
  html("div", { id: "undo-subject", onchange: startAgain }, html("label", {}, "Event", events), html("label", {}, "Portfolio", portfolios)),
  outcome, lists);
document.body.append(dialog);

const portfolioPath = ({ portfolio_id }) => `portfolios/${encodeURIComponent(portfolio_id)}`;

/** The last `limit` items of a list that the service gives earliest first, with the latest first. */
async function latest(path, query, limit) {
  const { total } = await get(path, { ...query, limit: 1 });
  const { items } = await get(path, { ...query, limit, offset: Math.max(total - limit, 0) });
  return { items: items.reverse(), total };
}

function mapState(map) {
  if (map.withdrawn_at) return "Withdrawn";
  return map.current ? "In use" : map.held_aside ? "Held aside" : "Not in use";
}

/** Each list: how to fetch and show it, and for an item that can be taken back, what to ask and to do. */
const LISTS = {
  updates: {
    title: "Claims, samples and totals",
    fetch: (subject, limit) => subject.event_id && subject.portfolio_id && get("updates", { ...subject, limit }),
    headers: ["Sent", "By", "Complete up to", "Rows"],
    cells: (update) => [
      moment(update.received_at),
      update.key_name ?? `Key ${update.key_id?.slice(0, 8) ?? "unknown"}`,
      `${moment(update.as_of)}${update.partial ? " (unfinished)" : ""}`,
      update.undoable ? ["new", "revised", "unchanged"].map((name) => `${count(update[name])} ${name}`).join(", ") : "Stored by an earlier release, and cannot be undone",
    ],
    action: (update) => update.undoable && {
      label: "Undo",
      question: "Every figure becomes what it would be had this update never been sent. Later updates stay. To get its rows back, you would send them again.",
      async run() {
        await call("DELETE", `updates/${update.update_id}`);
        return "The update is undone.";
      },
    },
  },
  maps: {
    title: "Maps",
    fetch: ({ event_id }, limit) => event_id && latest("shakemaps", { event_id }, limit),
    headers: ["Version", "Posted", "Earthquake", "State"],
    cells: (map) => [
      map.version,
      moment(map.received_at),
      [map.scenario && "Scenario", map.magnitude && `M${map.magnitude}`, map.description, map.event_time && moment(map.event_time)].filter(Boolean).join(" · "),
      mapState(map),
    ],
    action: (map) => user.role === "agency" && !map.withdrawn_at && {
      label: "Withdraw",
      question: `This withdraws version ${map.version} for every insurer. ${map.current ? "The best remaining map, if any, takes its place. " : ""}Claims are kept, and posting the map again brings it back.`,
      async run() {
        const { current_map } = await call("DELETE", "shakemaps", { event_id: map.event_id, version: map.version });
        return `Version ${map.version} is withdrawn. ${current_map ? `Version ${current_map.version} is in use.` : "The event has no map now."}`;
      },
    },
  },
  versions: {
    title: "Portfolio versions",
    fetch: (subject, limit) => subject.portfolio_id && latest(`${portfolioPath(subject)}/versions`, {}, limit),
    headers: ["Version", "Stored", "Exposure", "State"],
    cells: ({ version, received_at, exposure }, index) => [
      version, moment(received_at), `${count(exposure.policies)} policies, ${money(exposure.insured_value)} insured`, index ? "Not in use" : "In use",
    ],
    action: (stored, index) => index > 0 && {
      label: "Restore",
      question: `Version ${stored.version} is stored again as the newest, for every event. Claims and all versions are kept.`,
      async run() {
        const { version } = await call("POST", `${portfolioPath(stored)}/restore`, { version: stored.version });
        return `Version ${version} is in use, and is as version ${stored.version} was.`;
      },
    },
  },
};

/** Nothing is changed by one click: the row first says what will happen. The safe answer has the focus. */
function ask(button, { label, question, run }) {
  const row = button.closest("tr");
  dialog.querySelector(".question")?.remove();
  const cancel = html("button", { onclick: () => (asking.remove(), button.focus()) }, "Cancel");
  const confirm = html("button", { class: "primary" }, `Yes, ${label.toLowerCase()}`);
  const asking = html("tr", { class: "question" }, html("td", { class: "text", colspan: row.cells.length },
    html("p", {}, question), html("span", { class: "actions" }, confirm, cancel)));
  confirm.addEventListener("click", async () => {
    confirm.disabled = cancel.disabled = true;
    const said = await run().then((words) => note(words, ""), (error) => note(error.message, "error"));
    reopen(); // so that the page behind does not go on showing the old figures
    await refresh();
    outcome.replaceChildren(said);
    outcome.focus();
  });
  row.after(asking);
  cancel.focus();
}

function table(list, items) {
  const rows = items.map((item, index) => {
    const action = list.action(item, index);
    return [...list.cells(item, index), action && html("button", { onclick: (event) => ask(event.target, action) }, action.label)];
  });
  return stackedTable([...list.headers.map((header) => [header, "text"]), [""]], rows);
}

async function section([name, list]) {
  const limit = view.shown[name] ?? PAGE;
  const more = () => {
    view.shown[name] = Math.min(5 * limit, LARGEST_PAGE);
    refresh();
  };
  let body;
  try {
    const { items = [], total } = (await list.fetch({ event_id: events.value, portfolio_id: portfolios.value }, limit)) || {};
    body = items.length
      ? [table(list, items), total > limit && limit < LARGEST_PAGE && html("button", { onclick: more }, `Show more of the ${count(total)}`)]
      : note("None yet.");
  } catch (error) {
    body = note(error.message, "error");
  }
  return html("section", { id: `undo-${name}` }, html("h2", {}, list.title), body);
}

async function refresh() {
  const turn = ++view.turn;
  const sections = await Promise.all(Object.entries(LISTS).map(section));
  if (turn === view.turn) lists.replaceChildren(...sections);
}

function clear() {
  Object.assign(view, { shown: {}, turn: view.turn + 1 });
  outcome.replaceChildren();
  lists.replaceChildren(html("section", {}, note("Loading…")));
}

function startAgain() {
  clear();
  refresh();
}

/** It opens on the event and portfolio that the page shows, or else on the latest event. */
byId("show-undo").addEventListener("click", async () => {
  clear();
  dialog.showModal();
  try {
    const [allEvents, allPortfolios] = await Promise.all([getAll("events", { include_unmapped: true }), getAll("portfolios")]);
    const { event, portfolio } = place();
    events.replaceChildren(...allEvents.map((one) => new Option(eventName(one), one.event_id, false, one.event_id === event)));
    portfolios.replaceChildren(...allPortfolios.map(({ portfolio_id: id }) => new Option(id, id, false, id === portfolio)));
    await refresh();
  } catch (error) {
    lists.replaceChildren(html("section", {}, note(error.message, "error")));
  }
});
