// How a table was read: its open questions, a choice of field for each column, its first rows, what was left out, and control totals.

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

/** With its first amount, and any other that tells the choices apart. */
function gives(choice, choices) {
  if (choice.rows == null) return "";
  const amounts = Object.entries(choice.amounts)
    .filter(([name, amount], number) => !number || choices.some((other) => (other.amounts[name] ?? amount) !== amount))
    .map(([name, amount]) => `$${count(Math.round(amount))} ${name}`);
  return [`${count(choice.rows)} ${choice.rows === 1 ? "row" : "rows"}`, ...amounts].join(", ");
}

/** No choice is made beforehand. A question that follows from another's choice shows once that is made. */
function questionsToAnswer(questions, onAnswer) {
  const picked = questions.map(() => []);
  const apply = html("button", { type: "button", disabled: "", onclick: () => onAnswer(picked.filter((_, at) => !groups[at].hidden).flat()) }, "Use these answers");
  const groups = questions.map(({ text, choices }, at) => html("fieldset", {}, html("legend", {}, text), choices.map((choice) =>
    html("label", {}, html("input", { type: "radio", name: `question ${at}`, onchange: () => ((picked[at] = choice.options), refresh()) }),
      html("span", {}, choice.label, " ", html("strong", {}, gives(choice, choices)), " ", html("code", { class: "muted small" }, choice.options.join(" ")))))));
  function refresh() {
    groups.forEach((group, at) => (group.hidden = at > 0 && !questions[at].after.every((option) => picked.flat().includes(option))));
    apply.disabled = !picked.flat().length;
  }
  refresh();
  return html("section", { class: "questions" }, html("h2", {}, "Questions"), groups, apply);
}

/** `onChoose(header, field)` is told of each change of a column, and `onAnswer(options)` of the answers to its questions. */
export function showReading(reading, onChoose, onAnswer) {
  const columns = reading.columns.map((column) => [
    cell(column.header), cell(fieldChoice(column, reading.known_fields, onChoose)),
    cell(column.units ?? (column.note === "not used" ? "" : column.note) ?? "", "text muted wraps"), cell(column.examples.join(" · "), "text muted"),
  ]);
  const source = `${reading.table}${reading.sheet ? `, sheet ${reading.sheet}` : ""}`;
  const parts = [table(`Columns of the ${source}`, [["In the file"], ["Read as"], ["Units or note"], ["First cells"]], columns)];
  if (reading.questions.length) return [questionsToAnswer(reading.questions, onAnswer), ...parts];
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
