// How a table was read: a choice of field for each column, its first rows, what was left out, and control totals.

import { html } from "./dom.js";
import { count } from "./format.js";

const words = (name) => name.replaceAll("_", " ");
const inFull = (value) => value.toLocaleString("en-US", { maximumFractionDigits: Math.abs(value) > 360 ? 2 : 5 });
const shown = (name, value) => {
  if (value == null) return "";
  if (typeof value === "number") return name === "year_built" ? String(value) : inFull(value);
  return Array.isArray(value) ? "by a curve" : String(value).replace(/T00:00:00Z$/, "");
};
const cell = (content, kind = "text") => html("td", { class: kind }, content);

function table(caption, headers, rows) {
  const head = html("tr", {}, headers.map(([text, kind = "text"]) => html("th", { class: kind, scope: "col" }, text)));
  return html("section", {}, html("h2", {}, caption),
    html("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": caption }, html("table", {}, head, rows.map((row) => html("tr", {}, row)))));
}

function fieldChoice(column, known, onChoose) {
  const current = column.fields.join(" and ");
  const names = [...new Set([current, ...known])].filter(Boolean);
  const onchange = (event) => onChoose(column.header, event.target.value);
  // A column that is merely not understood has no choice made, so that "Leave out" is still one to make.
  const undecided = !current && !column.note?.startsWith("ignored");
  return html("select", { "aria-label": `Read ${column.header} as`, "data-header": column.header, onchange, disabled: column.header ? undefined : "" },
    undecided && new Option("Not used", "", false, true),
    new Option("Leave out", "ignore", false, !current && !undecided),
    names.map((name) => new Option(words(name), name, false, name === current)));
}

/** `onChoose(header, field)` is told of each change that the user makes. */
export function showReading(reading, onChoose) {
  const columns = reading.columns.map((column) => [
    cell(column.header), cell(fieldChoice(column, reading.known_fields, onChoose)),
    cell(column.units ?? (column.note === "not used" ? "" : column.note) ?? "", "text muted wraps"), cell(column.examples.join(" · "), "text muted"),
  ]);
  const source = `${reading.table}${reading.sheet ? `, sheet ${reading.sheet}` : ""}`;
  const parts = [table(`Columns of the ${source}`, [["In the file"], ["Read as"], ["Units or note"], ["First cells"]], columns)];
  if (!reading.first_rows.length) return parts;

  const names = Object.keys(reading.first_rows[0]);
  const kind = (name) => (reading.first_rows.some((row) => typeof row[name] === "number") ? "" : "text");
  const totals = [
    ["Rows in the file", reading.rows_in_file, null],
    ...reading.left_out.map((group) => [`Left out as ${group.reason}`, group.rows, group.amount]),
    ["Rows read", reading.rows_read, null],
    ...Object.entries(reading.totals).map(([name, total]) =>
      ["policies", "claims"].includes(name) ? [`Number of ${name}`, total, null] : [`Total ${words(name)}`, null, total]),
  ];
  return [
    table("Control totals", [[""], ["Count", ""], ["Amount", ""]],
      totals.map(([name, rows, amount]) => [cell(name, "text wraps"), cell(rows == null ? "" : count(rows), ""), cell(shown("", amount), "")])),
    ...parts,
    table("First rows, as read", names.map((name) => [words(name), kind(name)]),
      reading.first_rows.map((row) => names.map((name) => cell(shown(name, row[name]), kind(name))))),
  ];
}
