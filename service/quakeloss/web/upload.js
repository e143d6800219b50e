import { send } from "./api.js";
import { byId, html, note } from "./dom.js";
import { count, money } from "./format.js";

const [dialog, form] = [byId("upload"), byId("upload-form")];
const field = form.elements;

/** Each gives the words for a success, and what to show next. */
const KINDS = {
  async claims(upload, reading, subject) {
    if (!subject.event_id || !subject.portfolio_id) throw new Error("Claims need an event and a portfolio. Add those first.");
    const answer = await upload("POST", "update", { ...subject, ...reading, as_of: field.as_of.value, estimate: false });
    return [answer, ["new", "revised", "unchanged"].map((name) => `${count(answer.received[name])} ${name}`).join(", "), {}];
  },
  async exposure(upload, reading) {
    const answer = await upload("PUT", `portfolios/${encodeURIComponent(field.portfolio.value)}`, reading);
    const { policies, insured_value } = answer.exposure;
    return [answer, `${count(policies)} policies, ${money(insured_value)} insured`, { portfolio_id: answer.portfolio_id }];
  },
  async shakemap(upload) {
    const answer = await upload("POST", "shakemaps", { event_id: field.event_id.value, event_time: field.event_time.value }, "shakemap");
    return [answer, `version ${answer.version} of the event ${answer.event_id}`, { event_id: answer.event_id }];
  },
};

function showFields() {
  for (const part of form.querySelectorAll("[data-kind]")) {
    part.hidden = !part.dataset.kind.includes(field.kind.value);
    for (const input of part.querySelectorAll("input")) input.disabled = part.hidden;
  }
}

function refusal(error) {
  if (!error.cells?.length) return [note(`${error.message}${error.status >= 400 && error.status < 500 ? " Nothing was stored." : ""}`, "error")];
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, { class: "text" }, String(cell))));
  return [
    note(`Nothing was stored. Correct ${error.cells.length < 100 ? "these cells" : "these first 100 cells"} and try again.`, "error"),
    html("div", { class: "scroll", tabindex: 0 }, html("table", {}, row("th", ["Row", "Column", "Value", "Problem"]),
      error.cells.map((cell) => row("td", [cell.row, cell.column, cell.value, cell.reason])))),
  ];
}

export function openUpload(kind) {
  if (kind) field.kind.value = kind;
  showFields();
  byId("outcome").replaceChildren();
  dialog.showModal();
}

export function setUpUpload(subject, onStored) {
  form.addEventListener("change", showFields);
  byId("close").addEventListener("click", () => dialog.close());
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    const { files } = event.dataTransfer;
    if (byId("controls").hidden || !files.length) return;
    if (!dialog.open) openUpload(/\.xml|\.xyz|grid|raster/i.test(files[0].name) ? "shakemap" : /claim|sample/i.test(files[0].name) ? "claims" : "exposure");
    if (files.length > 1) byId("outcome").replaceChildren(note("Drop one file at a time.", "error"));
    else field.file.files = files;
  });

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const bar = byId("progress");
    const trial = field.dry_run.checked && !field.dry_run.disabled;
    const reading = { column: field.column.value.split("\n"), sheet: field.sheet.value, decimal: field.decimal.value, dates: field.dates.value, dry_run: trial };
    // Once it is all sent the bar pulses, while the service reads it.
    const advance = (share) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
    const upload = (method, path, query, part) => send(method, path, query, part, field.file.files[0], advance);
    [bar.hidden, bar.value, byId("send").disabled] = [false, 0, true];
    byId("outcome").replaceChildren();
    try {
      const [answer, words, next] = await KINDS[field.kind.value](upload, reading, subject());
      byId("outcome").replaceChildren(
        html("p", {}, html("strong", {}, trial ? "Checked, not stored: " : "Stored: "), `${words}.`),
        ...(answer.warnings ?? []).map((warning) => note(warning.message, "muted small")));
      if (!trial) onStored(next);
    } catch (error) {
      byId("outcome").replaceChildren(...refusal(error));
    } finally {
      [bar.hidden, byId("send").disabled] = [true, false];
      byId("close").focus();
    }
  });
}
