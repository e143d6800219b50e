// Making alerts, and seeing what became of their messages.
import { call, get, getAll } from "./api.js";
import { byId, html, note, redraw, stackedTable } from "./dom.js";
import { chance, counted, moment, roundMoney } from "./format.js";
import { poll, show, user } from "./shell.js";

const POLL_MS = 3000;
const MESSAGES_SHOWN = 10;
const STATUSES = { delivered: ["Delivered", "badge"], pending: ["Waiting", "badge caution"], failed: ["Failed", "badge failed"] };
const form = byId("alert-form");
const view = { rules: [], messages: new Map(), deleting: null, drawn: null }; // `messages` are of the rules that are unfolded

export async function openAlerts(_, signal) {
  const [portfolios, programmes] = await Promise.all([getAll("portfolios", {}, signal), getAll("programmes", {}, signal)]);
  const choices = (items, field) => items.map((item) => new Option(item[field], JSON.stringify({ [field]: item[field] })));
  form.elements.subject.replaceChildren(...choices(portfolios, "portfolio_id"));
  if (programmes.length) form.elements.subject.append(html("optgroup", { label: "Programmes" }, choices(programmes, "programme_id")));
  form.hidden = !user.canWrite;
  byId("alert-outcome").replaceChildren(portfolios.length ? "" : note("An alert watches a portfolio. Add one first."));
  await poll("alerts", "The alerts cannot be shown", async () => {
    await refresh(signal);
    show("alerts");
    return POLL_MS;
  }, signal);
}

async function refresh(signal) {
  view.rules = await getAll("alerts", {}, signal);
  for (const { id } of view.rules.filter((rule) => view.messages.has(rule.id))) {
    const { items } = await get(`alerts/${id}/deliveries`, { limit: MESSAGES_SHOWN }, signal);
    if (view.messages.has(id)) view.messages.set(id, items);
  }
  const state = JSON.stringify([view.rules, [...view.messages], view.deleting, user.role]);
  if (view.drawn !== (view.drawn = state)) {
    redraw(byId("rules"), view.rules.length ? view.rules.map(ruleCard) : html("section", { class: "card" }, note("There are no alerts yet.")));
  }
}

/** Does something, says why if it fails, and shows the result. */
async function act(action) {
  try {
    await action();
    await refresh();
  } catch (error) {
    byId("alert-outcome").replaceChildren(note(error.message, "error"));
  }
}

const badge = (message) => html("span", { class: STATUSES[message.status][1] }, STATUSES[message.status][0]);

function outcome({ attempts, next_attempt_at }) {
  if (!attempts.length) return "In the queue.";
  const tries = attempts.length > 1 ? ` That was attempt ${attempts.length}.` : "";
  return `${attempts.at(-1).outcome}${tries}${next_attempt_at ? ` The next is due at ${moment(next_attempt_at)}.` : ""}`;
}

function ruleCard(rule) {
  const { id, last_delivery: last } = rule;
  const button = (key, text, action, extra) => html("button", { "data-key": `${key} ${id}`, onclick: () => act(action), ...extra }, text);
  const remove = async () => {
    if (view.deleting !== id) return (view.deleting = id);
    await call("DELETE", `alerts/${id}`);
    byId("alert-outcome").replaceChildren();
    byId("alerts").querySelector("h1").focus();
  };
  const unfolded = view.messages.has(id);
  const standing = ({ event_id, met, probability, problem }) =>
    html("li", { class: problem ? "error" : undefined }, `${event_id}: `, problem ?? `the chance is ${chance(probability)}${met ? ", which meets the rule" : ""}`);
  return html("section", { class: "card rule-card" },
    html("div", { class: "title" },
      html("div", {},
        html("h2", {}, `${rule.portfolio_id ?? `Programme ${rule.programme_id}`}: ${rule.perspective === "net" ? "a net" : "an insured"} loss over ${roundMoney(rule.exceed)}, with a chance of ${+(100 * rule.chance).toPrecision(3)}% or more`),
        note(`Posts to ${rule.url.match(/^\w+:\/\/([^/?#]*)/)?.[1]}`, "muted small")), // the rest may be a secret
      html("span", { class: "actions" },
        last && button("messages", "Messages", () => view.messages.delete(id) || view.messages.set(id, []), { "aria-expanded": unfolded }),
        user.canWrite && [
          !rule.stopped_at && button("test", "Send a test", () => call("POST", `alerts/${id}/test`)),
          view.deleting === id ? button("delete", "Delete it for good", remove, { class: "danger" }) : button("delete", "Delete", remove),
          view.deleting === id && button("delete", "Keep it", () => (view.deleting = null)),
        ])),
    rule.stopped_at && note("The receiver answered 410 Gone, so this alert has stopped. Make a new one.", "caution"),
    rule.events.length > 0 && html("ul", { class: "plain small" }, rule.events.slice(0, 5).map(standing)),
    unfolded ? messages(view.messages.get(id))
      : last ? html("p", {}, badge(last), ` ${last.event_id === null ? "A test" : `For ${last.event_id}`}, at ${moment(last.created_at)}. ${outcome(last)}`) : note("It has posted nothing yet."));
}

/** The text was escaped for chat tools, and is shown as they would show it. */
const asShown = (text) => text.split("`").map((part, index) =>
  (index % 2 ? html("code", {}, part.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&")) : part));

const messages = (items) => [
  stackedTable([["When", "text"], ["Message", "text"], ["Outcome", "text"]],
    items.map((message) => [moment(message.created_at), asShown(message.text), [badge(message), note(outcome(message), "small")]])),
  items.length === MESSAGES_SHOWN && note(`These are the last ${counted(MESSAGES_SHOWN, "message")}.`, "muted small"),
];

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { subject, ...rule } = Object.fromEntries(new FormData(form));
  act(async () => {
    const { secret } = await call("POST", "alerts", {}, { ...rule, ...JSON.parse(subject), chance: rule.chance / 100 });
    form.elements.exceed.value = form.elements.url.value = "";
    byId("alert-outcome").replaceChildren(
      html("p", {}, html("strong", {}, "Added. "), "A receiver can check each message with this secret, which is shown only this once:"),
      html("code", { id: "secret" }, secret));
  });
});
