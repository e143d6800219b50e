// For the claims manager: what the feed was taken to be, the weeks ahead, and whom to call.
import { get } from "./api.js";
import { byId, fact, html, note, stackedTable } from "./dom.js";
import { CLAIMS, PAYMENTS, runningSums, weekly } from "./forecast.js";
import { chance, count, moment, money, percent } from "./format.js";
import { download, paint, paintLater, wait } from "./panels.js";

const CALLS_SHOWN = 8;
const MOST_CALLS = 100_000; // that the service gives at once

export const claimsTab = {
  clear: () => wait("feed", "weekly-claims", "weekly-payments", "running-sums", "calls"),

  async show({ subject, estimate, signal }) {
    paint("feed", () => feed(estimate.claims));
    byId("download-calls").onclick = () => download("loss/call-list", { ...subject, limit: MOST_CALLS, format: "csv" }, "call-list.csv");
    const forecast = get("loss/forecast", subject, signal);
    // Those that the headline has already are not said again.
    const fresh = ({ warnings }) => warnings.filter(({ message }) => !estimate.warnings.some((one) => one.message === message)).map(({ message }) => note(message, "caution"));
    await Promise.all([
      paintLater("weekly-claims", forecast, (width, data) => [weekly(width, data, CLAIMS), fresh(data)], signal),
      paintLater("weekly-payments", forecast, (width, data) => weekly(width, data, PAYMENTS), signal),
      paintLater("running-sums", forecast, (_, data) => runningSums(data), signal),
      paintLater("calls", get("loss/call-list", { ...subject, limit: CALLS_SHOWN }, signal), (_, data) => [calls(data), fresh(data)], signal),
    ]);
  },
};

function feed(claims) {
  if (!claims.reported && !claims.incurred && !claims.paid) return [note("No claims yet. The weeks ahead are forecast without them.")];
  const taken = [claims.taken_as && `Taken as ${claims.taken_as[0].toLowerCase()}${claims.taken_as.slice(1).replace(/\.$/, "")}.`, claims.complete_to && `Complete up to ${moment(claims.complete_to)}.`];
  return [
    html("dl", { class: "facts four" },
      fact("Reported", count(claims.reported), `${count(claims.open)} open`),
      fact("Incurred", money(claims.incurred), "Paid plus reserved"),
      fact("Paid", money(claims.paid), claims.incurred > 0 && `${percent(claims.paid / claims.incurred)} of incurred`),
      fact("Still to come", count(claims.expected_unreported), "Claims that will be paid")),
    note(taken.filter(Boolean).join(" "), "muted below"),
  ];
}

function calls({ items, total, programme_id }) {
  if (!items.length) return note("No policy without a claim is likely to have a loss.");
  const ofProgramme = (cell) => (programme_id ? [cell] : []);
  const columns = [...ofProgramme(["Portfolio", "text"]), ["Policy", "text"], ["ZIP", "text"], ["Insured value"], ["Chance of a paid claim"], ["Expected loss"]];
  const name = (call) => (call.policies > 1 ? `${call.policy_id ?? "A row"}: each of ${count(call.policies)}` : call.policy_id ?? "No id");
  return [
    stackedTable(columns, items.map((call) => [...ofProgramme(call.portfolio_id), name(call), call.zip, money(call.insured_value), chance(call.chance), money(call.expected_loss)])),
    note(`The likeliest ${items.length} of ${count(total)}. The download has ${total > MOST_CALLS ? `the first ${count(MOST_CALLS)}` : "them all"}.`, "muted small below"),
  ];
}
