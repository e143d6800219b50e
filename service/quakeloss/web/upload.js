// The dialog for adding a file. A table is first sent as a dry run, and is stored only once its reading has been shown.

import { getAll, send } from "./api.js";
import { byId, html, note } from "./dom.js";
import { count, moment, money } from "./format.js";
import { showReading } from "./reading.js";

const [dialog, form] = [byId("upload"), byId("upload-form")];
const field = form.elements;
const LISTS = ["column", "where", "word"];
const OPTIONS = [...LISTS, "sheet", "encoding", "decimal", "dates", "amounts", "hidden", "repeats", "subtotals", "same_claim", "coordinates", "loss_days"];
const LARGEST_CHECKED_UNASKED = 20e6; // bytes

let subject = () => ({});
let known = { events: [], portfolios: [], mappings: [] };
let checked = false; // whether the reading on show is of the present file and options
let turn = 0; // an answer to any earlier request is stale

/** Each gives the words for a success, and what to show next. */
const KINDS = {
  async claims(upload, reading) {
    const { event_id, portfolio_id } = subject();
    if (!event_id || !portfolio_id) throw new Error("Claims need an event and a portfolio. Choose or add those first.");
    const answer = await upload("POST", "update", { event_id, portfolio_id, ...reading, as_of: field.as_of.value, estimate: false });
    return [answer, ["new", "revised", "unchanged"].map((name) => `${count(answer.received[name])} ${name}`).join(", "), {}];
  },
  async exposure(upload, reading) {
    const answer = await upload("PUT", `portfolios/${encodeURIComponent(field.portfolio.value || "unnamed")}`, reading);
    const { policies, insured_value } = answer.exposure;
    return [answer, `${count(policies)} policies, ${money(insured_value)} insured`, { portfolio_id: answer.portfolio_id }];
  },
  async shakemap(upload) {
    const query = { event_id: field.event_id.value, event_time: field.event_time.value, force: field.force.checked, trust_map: field.trust_map.checked };
    const answer = await upload("POST", "shakemaps", query, "shakemap");
    const standing = answer.current ? "" : ", which is not the current map";
    return [answer, `version ${answer.version} of the event ${answer.event_id}${standing}`, { event_id: answer.event_id }];
  },
};

const isTable = () => field.kind.value !== "shakemap";
const lines = (name) => field[name].value.split("\n").map((line) => line.trim()).filter(Boolean);

function readingOptions() {
  const given = OPTIONS.map((name) => [name, LISTS.includes(name) ? lines(name) : field[name].value]);
  return Object.fromEntries(given.filter(([, value]) => value.length));
}

function useMapping() {
  const saved = known.mappings.find((mapping) => mapping.mapping_id === field.mapping.value) ?? {};
  for (const name of OPTIONS) field[name].value = [saved[name] ?? []].flat().join("\n");
  field.mapping_name.value = saved.mapping_id ?? "";
}

/** Says what storing would change. */
function target() {
  const strong = (text) => html("strong", {}, text);
  if (!isTable()) return ["A map changes the loss of every portfolio that it touches, for every organisation."];
  if (field.kind.value === "exposure") {
    const held = known.portfolios.find((portfolio) => portfolio.portfolio_id === field.portfolio.value);
    if (!held) return field.portfolio.value ? ["This makes a new portfolio, ", strong(field.portfolio.value), "."] : [];
    const { policies, insured_value } = held.exposure;
    return ["This replaces version ", String(held.version), " of ", strong(held.portfolio_id), ` (${count(policies)} policies, ${money(insured_value)}), for every event.`];
  }
  const { event_id, portfolio_id } = subject();
  if (!event_id || !portfolio_id) return [];
  const event = known.events.find((found) => found.event_id === event_id);
  const facts = [event?.description && event_id, event?.event_time && moment(event.event_time)].filter(Boolean).join(", ");
  return ["This changes the portfolio ", strong(portfolio_id), " on the event ", strong(event?.description ?? event_id), facts ? ` (${facts}).` : "."];
}

function showFields() {
  for (const part of form.querySelectorAll("[data-kind]")) {
    part.hidden = !part.dataset.kind.includes(field.kind.value);
    for (const input of part.querySelectorAll("input")) input.disabled = part.hidden;
  }
  byId("target").replaceChildren(...target());
  byId("send").textContent = isTable() && !checked ? "Check" : "Store";
}

function forget() {
  [checked, turn, byId("send").disabled, byId("progress").hidden] = [false, turn + 1, false, true];
  byId("outcome").replaceChildren();
  byId("reading").replaceChildren();
  showFields();
}

function changed() {
  forget();
  const [file] = field.file.files;
  if (isTable() && file?.size <= LARGEST_CHECKED_UNASKED) submit(true);
}

/** A header has one choice, and a field one header. */
function choose(header, name) {
  const kept = lines("column").filter((line) => {
    const [, other, text] = line.match(/^([^:]*):?(.*)$/);
    return text.trim() !== header && (other !== name || name === "ignore");
  });
  field.column.value = [...kept, ...(name ? [`${name}:${header}`] : [])].join("\n");
  forget();
  submit(true).then(() => [...byId("reading").querySelectorAll("select")].find((menu) => menu.dataset.header === header)?.focus());
}

/** Each option is `name=value`. They join the form's own, so a saved mapping holds them. */
function answer(options) {
  for (const option of options) {
    const [, name, value] = option.match(/^(\w+)=(.*)$/s);
    field[name].value = LISTS.includes(name) ? [...new Set([...lines(name), value])].join("\n") : value;
  }
  forget();
  submit(true).then(() => (byId("reading").querySelector("input") ?? byId("send")).focus());
}

function refusal(error) {
  const asked = error.reading?.questions?.length;
  if (asked && !error.cells?.length && error.reading.questions[0].choices[0].rows != null) return [note(`Nothing was stored. ${error.reading.questions[0].text} Answer ${asked > 1 ? "the questions" : "the question"} below.`, "error")];
  if (!error.cells?.length) return [note(`${error.message}${error.status >= 400 && error.status < 500 ? " Nothing was stored." : ""}`, "error")];
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, { class: "text wraps" }, String(cell))));
  return [
    note(`Nothing was stored. Correct ${error.cells.length < 100 ? "these cells" : "these first 100 cells"}${asked ? ", or answer below" : " and try again"}.`, "error"),
    html("div", { class: "scroll", tabindex: 0 }, html("table", {}, row("th", ["Row", "Column", "Value", "Problem"]),
      error.cells.map((cell) => row("td", [cell.row, cell.column, cell.value, cell.reason])))),
  ];
}

/** Gives whether it stored the file, and what to show next. */
async function submit(trial) {
  const [bar, mine, [file]] = [byId("progress"), ++turn, field.file.files];
  // Once it is all sent the bar pulses, while the service reads it.
  const advance = (share) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
  const upload = (method, path, query, part) => send(method, path, query, part, file, advance);
  [bar.hidden, bar.value, byId("send").disabled] = [false, 0, true];
  let [outcome, readings, next] = [[], [], null];
  try {
    const [reply, words, shown] = await KINDS[field.kind.value](upload, { ...readingOptions(), dry_run: trial });
    // The reading itself shows what these three say.
    const warnings = (reply.warnings ?? []).filter(({ code }) => !trial || !["interpreted", "unused_columns", "rows_left_out"].includes(code));
    outcome = [html("p", {}, html("strong", {}, trial ? "Checked, not yet stored: " : "Stored: "), `${words}.`), ...warnings.map(({ message }) => note(message, "muted small"))];
    [readings, next] = [reply.reading ?? [], shown];
  } catch (error) {
    [outcome, readings] = [refusal(error), error.reading ? [error.reading] : []];
    if (mine === turn && !error.reading?.questions?.length && /\boptions? (?!column=)/.test(error.message)) byId("options").open = true;
  }
  if (mine !== turn && trial) return null;
  [checked, bar.hidden, byId("send").disabled] = [trial && next !== null, true, false];
  byId("outcome").replaceChildren(...outcome);
  byId("reading").replaceChildren(...readings.flatMap((reading) => showReading(reading, choose, answer)));
  if (!trial && next) field.file.value = field.as_of.value = ""; // the next file has its own date
  showFields();
  return next;
}

async function saveMapping() {
  const name = field.mapping_name.value.trim();
  if (!name) return field.mapping_name.focus();
  try {
    await send("PUT", `mappings/${encodeURIComponent(name)}`, {}, null, JSON.stringify(readingOptions()), () => {});
    await look(name);
    byId("saved").replaceChildren(`Saved as ${name}.`);
  } catch (error) {
    byId("saved").replaceChildren(error.message);
  }
}

async function look(mapping = "") {
  const [events, portfolios, mappings] = await Promise.all(["events", "portfolios", "mappings"].map((path) => getAll(path)));
  known = { events, portfolios, mappings };
  field.mapping.replaceChildren(new Option("None", ""), ...mappings.map(({ mapping_id }) => new Option(mapping_id, mapping_id, false, mapping_id === mapping)));
  showFields();
}

export function openUpload(kind) {
  const last = field.kind.value;
  form.reset();
  field.kind.value = kind ?? last;
  if (field.kind.value === "shakemap" && byId("map-kind").hidden) field.kind.value = "exposure";
  byId("options").open = false;
  byId("saved").replaceChildren();
  forget();
  look().catch((error) => byId("outcome").replaceChildren(note(error.message, "error")));
  dialog.showModal();
}

export function setUpUpload(chosenSubject, onStored) {
  subject = chosenSubject;
  field.portfolio.addEventListener("input", showFields);
  form.addEventListener("change", ({ target: input }) => {
    if (input === field.mapping) useMapping();
    if (input.name && !["portfolio", "mapping_name"].includes(input.name) && !input.closest("#reading")) changed();
  });
  byId("close").addEventListener("click", () => dialog.close());
  byId("save-mapping").addEventListener("click", saveMapping);
  field.mapping_name.addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), saveMapping()));
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    const { files } = event.dataTransfer;
    if (byId("controls").hidden || byId("add").hidden || !files.length) return;
    if (!dialog.open) openUpload(/\.xml|\.xyz|grid|raster|stationlist|^cont_|^shape/i.test(files[0].name) ? "shakemap" : /claim|sample|loss|payment|total/i.test(files[0].name) ? "claims" : "exposure");
    if (files.length > 1) return byId("outcome").replaceChildren(note("Drop one file at a time.", "error"));
    field.file.files = files;
    changed();
  });

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const answers = form.querySelector(".questions button:enabled");
    if (answers) return answers.click();
    const trial = isTable() && !checked;
    const next = await submit(trial);
    byId(trial && next ? "send" : "close").focus();
    if (!trial && next) {
      onStored(next);
      look(field.mapping.value).catch(() => {}); // it only words the next file's target
    }
  });
}
