import { byId, html } from "./dom.js";
import { count, money, percent } from "./format.js";

const UNITS = { mmi: "MMI", pgv: "cm/s", distance: "km" };
const PAGE = 12;
const view = { estimate: null, sorted: "Insured loss", rising: false, shown: PAGE };

const columns = (measure) => [
  ["ZIP", (row) => row.zip],
  ["Place", (row) => row.place ?? ""],
  ["Policies", (row) => row.policies, count],
  ["Insured value", (row) => row.insured_value, money],
  [`Shaking (${UNITS[measure] ?? "%g"})`, (row) => row.shaking ?? -1, (value) => (value < 0 ? "not modelled" : value.toFixed(1))],
  ["Damage", (row) => row.loss_ratio.mean, (value) => percent(value, 1)],
  ["Insured loss", (row) => row.insured_loss.mean, money],
  ["Median", (row) => row.insured_loss.median, money],
  ["Low", (row) => row.insured_loss.lower, money],
  ["High", (row) => row.insured_loss.upper, money],
];

export function showTable(estimate) {
  view.estimate = estimate;
  const all = columns(estimate.measure);
  const [, key] = all.find(([name]) => name === view.sorted) ?? all[0];
  const wanted = byId("filter").value.trim().toLowerCase();
  const rows = estimate.zips
    .filter((row) => `${row.zip} ${row.place ?? ""}`.toLowerCase().includes(wanted))
    .sort((a, b) => ((key(a) > key(b)) - (key(a) < key(b))) * (view.rising ? 1 : -1));
  const focused = [...byId("zips").querySelectorAll("button")].indexOf(document.activeElement);

  const heading = ([name, , format]) => {
    const onclick = () => change({ sorted: name, rising: view.sorted === name ? !view.rising : !format });
    const order = view.sorted === name ? (view.rising ? "ascending" : "descending") : undefined;
    return html("th", { scope: "col", class: format ? undefined : "text", "aria-sort": order }, html("button", { onclick }, name));
  };
  const cells = (row) => all.map(([, value, format]) => html("td", { class: format ? undefined : "text" }, (format ?? String)(value(row))));
  byId("zips").replaceChildren(
    html("thead", {}, html("tr", {}, all.map(heading))),
    html("tbody", {}, rows.slice(0, view.shown).map((row) => html("tr", {}, cells(row))),
      !rows.length && html("tr", {}, html("td", { class: "text muted", colspan: all.length }, "No ZIP matches."))));
  byId("zips").querySelectorAll("button")[focused]?.focus();
  byId("more").hidden = rows.length <= view.shown;
  byId("more").textContent = `Show more of the ${count(rows.length)} ZIPs`;
}

function change(changes) {
  Object.assign(view, changes);
  showTable(view.estimate);
}

byId("filter").addEventListener("input", () => change({ shown: PAGE }));
byId("more").addEventListener("click", () => change({ shown: view.shown + 500 }));
