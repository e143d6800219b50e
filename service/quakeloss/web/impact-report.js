// The figures, tables and map of the agency's page.
import { RAMP, band } from "./base-map.js";
import { byId, html } from "./dom.js";
import { count, moment, money, percent } from "./format.js";
import { LossMap } from "./map.js";

const ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"];
const FIRST_ROWS = { counties: 8, zips: 10, towns: 8 };
const LEAST_LISTED_MMI = 4;
const NO_LOSS = { mean: 0 };
let map;
let shown;

/** To two figures: the method knows no more. */
const people = (number) => (number > 0.05 && number < 1 ? "<1" : count(Number(number.toPrecision(2))));
const range = (loss) => `${money(loss.lower)} to ${money(loss.upper)}`;
const chip = (mmi) => {
  const whole = Math.min(Math.max(Math.round(mmi), 1), 10);
  return html("span", { class: whole === 10 ? "mmi dark" : "mmi", style: { background: RAMP[band(mmi)] } }, ROMAN[whole - 1]);
};
const bounded = (figure, bounds) => [`${figure} `, html("span", { class: "muted" }, `(${bounds})`)];
const strongly = (byMmi) => ROMAN.slice(6).reduce((sum, name) => sum + byMmi[name], 0);

/** A column is its heading, a row's cell, and whether that is text. One that no row fills is left out. */
function table(id, columns, rows, most = FIRST_ROWS[id] ?? Infinity) {
  const filled = columns.filter(([, cell]) => !rows.length || rows.some((row) => cell(row) != null));
  const kind = (text) => (text ? "text" : undefined);
  const onclick = () => {
    table(id, columns, rows, most + 500);
    byId(id).parentNode.focus({ preventScroll: true });
  };
  const last = (content) => html("tr", { class: "more" }, html("td", { colspan: filled.length }, content));
  byId(id).replaceChildren(
    html("thead", {}, html("tr", {}, filled.map(([name, , text]) => html("th", { scope: "col", class: kind(text) }, name)))),
    html("tbody", {},
      rows.slice(0, most).map((row) => html("tr", {}, filled.map(([, cell, text]) => html("td", { class: kind(text) }, cell(row) ?? "–")))),
      rows.length > most && last(html("button", { onclick }, `Show more of the ${count(rows.length)}`)),
      !rows.length && last("None.")));
}

const TOLL = [
  ["People", (row) => (row.population === null ? null : count(row.population))],
  ["Homes", (row) => (row.homes === null ? null : count(row.homes))],
  ["Residential loss", ({ residential_loss: loss }) => loss && bounded(money(loss.mean), range(loss))],
  ["Deaths", ({ deaths }) => deaths && bounded(people(deaths.median), `${people(deaths.lower)} to ${people(deaths.upper)}`)],
];

function showZips() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const rows = shown.zips.filter((row) => `${row.zip} ${row.place ?? ""} ${row.county}`.toLowerCase().includes(wanted));
  table("zips", [["ZIP", (row) => `${row.zip} ${row.place ?? ""}`, true], ["Intensity", (row) => chip(row.mmi)], ...TOLL], rows);
}

function showTolls({ deaths, residential_loss: loss, population_by_mmi: byMmi, homes_by_mmi: homes, level, towns }) {
  const toll = (name, figure, words) => html("div", {}, html("h2", {}, name), html("p", { class: "figure" }, figure), html("p", {}, words));
  const chance = `${percent(level)} chance of`;
  const [worst] = towns;
  byId("tolls").replaceChildren(...[
    byMmi && toll("People at intensity VII or more", count(strongly(byMmi)), homes && `In ${count(strongly(homes))} homes`),
    loss && toll("Expected damage to homes", money(loss.mean), `${chance} ${range(loss)}`),
    deaths && toll("Deaths, middle estimate", people(deaths.median), `${chance} ${people(deaths.lower)} to ${people(deaths.upper)}`),
    !byMmi && worst && toll("Strongest shaking in a town", ROMAN[Math.min(Math.max(Math.round(worst.mmi), 1), 10) - 1], worst.town),
  ].filter(Boolean));
  byId("tolls").hidden = !byId("tolls").children.length;
}

export async function showImpact(event, impact) {
  shown = impact;
  byId("event-title").textContent = event.description ?? event.event_id;
  byId("event-facts").textContent = [
    event.scenario && "A scenario, and no real earthquake",
    event.magnitude && `Magnitude ${event.magnitude}`,
    event.event_time && moment(event.event_time),
    `Map version ${impact.shakemap_version}, received ${moment(event.received_at)}`,
  ].filter(Boolean).join(" · ");
  showTolls(impact);
  byId("warnings").replaceChildren(...impact.warnings.map(({ message }) => html("li", {}, message)));

  const { population_by_mmi: byMmi, homes_by_mmi: homes } = impact;
  const felt = ROMAN.map((name, index) => ({ mmi: index + 1, population: byMmi?.[name] ?? null, homes: homes?.[name] ?? null }))
    .filter((row) => row.mmi >= LEAST_LISTED_MMI && (row.population || row.homes));
  table("intensities", [["Intensity", (row) => chip(row.mmi), true], ...TOLL.slice(0, 2)], felt.reverse());
  table("towns", [["Town", (row) => row.town, true], ["Intensity", (row) => chip(row.mmi)], TOLL[0]], impact.towns);
  table("counties", [["County", (row) => row.county, true], ["Highest intensity", (row) => chip(row.max_mmi)], ...TOLL], impact.counties);
  showZips();
  byId("exposure-part").hidden = !felt.length;
  byId("counties-part").hidden = byId("zips-part").hidden = !impact.zips.length;
  byId("map-title").textContent = impact.residential_loss ? "Shaking, and damage to homes by ZIP" : "Shaking";
  byId("basis").textContent = [
    impact.model && `Damage is by the model ${impact.model}, insured or not. Bounds are ${percent(impact.level)}, and do not add up across rows.`,
    "Each ZIP counts at the intensity of its one point. Towns are from GeoNames. No insurer's data is used.",
  ].filter(Boolean).join(" ");

  map ??= new LossMap(byId("map"));
  await map.show(event, impact.zips.map((row) => ({ ...row, loss: row.residential_loss ?? NO_LOSS })));
}

byId("filter").addEventListener("input", showZips);
