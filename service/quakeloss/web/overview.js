// The first page: recent events against every portfolio and programme, or else the way to the first of each.
import { get } from "./api.js";
import { byId, html, note, redraw, stackedTable, svg } from "./dom.js";
import { count, counted, eventName, moment, money, range } from "./format.js";
import { line, linear } from "./plot.js";
import { linkTo, poll, show, user } from "./shell.js";
import { openUpload } from "./upload.js";

const POLL_MS = 3000;

export function openOverview(_, signal) {
  let shown;
  return poll("overview", "The overview cannot be shown", async () => {
    const overview = await get("overview", { wait: 1 }, signal);
    if (shown !== (shown = JSON.stringify(overview))) {
      redraw(byId("overview"), overview.items.length ? losses(overview) : firstSteps(overview), quietEvents(overview));
    }
    show("overview");
    return overview.items.some((item) => item.pending) ? 0 : POLL_MS;
  }, signal);
}

const heading = (title, text) => html("div", {}, html("h1", { tabindex: -1, "data-key": "heading" }, title), note(text));
const when = (event) => [event.scenario && "Scenario", event.event_time && moment(event.event_time)].filter(Boolean).join(" · ");

function firstSteps({ events, portfolios }) {
  const step = (done, title, text, action, kind) =>
    html("li", { class: done ? "done" : undefined }, html("h2", {}, title, done && html("span", { class: "badge" }, "Done")),
      !done && [note(text), action && html("button", { class: "primary", "data-key": kind, onclick: () => openUpload(kind) }, action)]);
  const agency = user.role === "agency";
  return [
    heading("Welcome", "An estimate needs a map of the shaking and a portfolio. They may come in either order."),
    html("ol", { class: "card steps" },
      step(events.length > 0, "A map of an earthquake",
        agency ? "Add a ShakeMap's grid.xml or raster.zip from the USGS. The command “quakeloss watch” posts each new one for you."
          : "No earthquake yet. Maps are posted with an agency's key, and appear here as they come.",
        agency && "Add a ShakeMap", "shakemap"),
      step(portfolios > 0, "Your portfolio",
        user.canWrite ? "Add a CSV or Excel table with a ZIP and an insured value in each row, and deductibles if you have them. OED files work too."
          : "Your organisation has no portfolio yet, and a viewer's key cannot add one.",
        user.canWrite && "Add exposure", "exposure"),
      step(false, "Claims, as they arrive", "The first estimate then appears here. Open it and add your claims file, and its bounds narrow.")),
  ];
}

/** The mean and its bounds, on one scale for all rows. */
function spread(loss, most) {
  const x = linear(0, most, 5, 165);
  return svg("svg", { width: 170, height: 14, "aria-hidden": true }, line(5, 7, 165, 7),
    line(x(loss.lower), 7, x(loss.upper), 7, "spread"), svg("circle", { class: "dot", cx: x(loss.mean), cy: 7, r: 5 }));
}

function losses({ items, total }) {
  const reached = items.filter((item) => item.reached);
  const most = Math.max(1, ...reached.flatMap(({ insured_loss: loss }) => (loss ? [loss.upper, loss.mean] : [])));
  const anyNet = reached.some((item) => item.net_loss);
  const columns = [["Event", "text"], ["Portfolio", "text"], ["Insured loss"], ["90% bounds", "text"], ...(anyNet ? [["Net loss"]] : []), ["Evidence", "text"]];
  const row = (item) => {
    const { insured_loss: loss, claims, warnings } = item;
    const href = linkTo({ event: item.event_id, portfolio: item.portfolio_id, programme: item.programme_id });
    const name = item.portfolio_id ?? item.programme_id;
    return [
      [html("a", { href, "data-key": href, "aria-label": `${eventName(item)}, ${name}` }, eventName(item)), note(when(item), "muted small")],
      [name, note(`${item.programme_id ? "Programme · " : ""}${money(item.insured_value)} insured`, "muted small")],
      loss && html("strong", { class: "amount" }, money(loss.mean)),
      loss ? [spread(loss, most), note(range(loss), "muted small")] : note(item.problem ?? "Working it out…", item.problem ? "error small" : "muted"),
      ...(anyNet ? [item.net_loss && [money(item.net_loss.mean), note(range(item.net_loss), "muted small")]] : []),
      loss && [claims.reported ? counted(claims.reported, "claim") : item.as_of ? "No claims counted" : "The map alone",
        warnings.length > 0 && html("span", { class: "badge caution", title: warnings.map((warning) => warning.message).join("\n") }, counted(warnings.length, "warning")),
        item.as_of && note(`Up to ${moment(item.as_of)}`, "muted small")],
    ];
  };
  return [
    heading("Overview", `Recent earthquakes against the portfolios of ${user.organisation}, the worst first.`),
    html("section", { id: "losses", class: "card" },
      reached.length ? stackedTable(columns, reached.map(row)) : note("No recent earthquake reaches your portfolios."),
      total > items.length && note(`These are the worst ${count(items.length)} of ${count(total)}.`, "muted below")),
  ];
}

function quietEvents({ events, items, portfolios }) {
  const quiet = events.filter((event) => !items.some((item) => item.reached && item.event_id === event.event_id));
  return quiet.length > 0 && html("section", { class: "card" },
    html("h2", {}, portfolios ? "Far from all your exposure" : "Recent earthquakes"),
    note("Each links to its report on people and homes.", "muted small above"),
    html("ul", { class: "plain" }, quiet.map((event) => html("li", {},
      html("a", { href: `impact-report${linkTo({ event: event.event_id })}`, "data-key": event.event_id }, eventName(event)), html("span", { class: "muted small" }, ` ${when(event)}`)))));
}
