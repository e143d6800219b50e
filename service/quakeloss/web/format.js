const compact = (options) => new Intl.NumberFormat("en-US", { notation: "compact", ...options }).format;
const dollars = { style: "currency", currency: "USD", maximumSignificantDigits: 3 };
const exact = compact({ ...dollars, minimumSignificantDigits: 3 });

/** To three figures: the model knows no more. */
export const money = (amount) => (Math.abs(amount) < 0.5 ? "$0" : exact(amount));
export const signed = (amount) => (Math.abs(amount) < 0.5 ? "none" : `${amount > 0 ? "+" : "−"}${money(Math.abs(amount))}`);
export const roundMoney = compact(dollars);
export const count = (number) => Math.round(number).toLocaleString("en-US");
export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
/** A simulation cannot show that a thing is certain, or impossible. */
export const chance = (share) => (share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : percent(share));
/** Whether the mean alone would mislead. The command line uses the same factor. */
export const isSkewed = (loss) => loss.mean > 1.25 * loss.median + 1;
export const range = (loss) =>
  `${money(loss.lower)} to ${money(loss.upper)}${isSkewed(loss) ? `; median ${money(loss.median)}` : ""}`;
export const moment = (iso) =>
  `${new Date(iso).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })} UTC`;
export const date = (iso) => new Date(iso).toLocaleString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
export const counted = (number, noun) => `${count(number)} ${noun}${Math.round(number) === 1 ? "" : "s"}`;
export const eventName = (event) => `${event.magnitude ? `M${event.magnitude} ` : ""}${event.description ?? event.event_id}`;
export const daysSince = (origin, iso) => (new Date(iso) - new Date(origin)) / 86_400_000;
