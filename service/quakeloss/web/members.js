// Each portfolio's share of a programme's loss, and of a move in it.
import { html, note, stackedTable } from "./dom.js";
import { moment, money, percent, range, signed } from "./format.js";
import { linkTo, place } from "./shell.js";

const link = (portfolio) => html("a", { href: linkTo({ event: place().event, portfolio, tab: place().tab }), "data-key": portfolio }, portfolio);

export function shares({ members, insured_loss: whole, level }) {
  const columns = [["Portfolio", "text"], ["Evidence up to", "text"], ["Insured loss"], [`${percent(level)} bounds`], ["Share"]];
  const rows = members.toSorted((a, b) => b.insured_loss.mean - a.insured_loss.mean).map(({ portfolio_id, as_of, insured_loss: loss }) => {
    const share = whole.mean > 0 ? loss.mean / whole.mean : 0;
    const bar = html("span", { class: "share" }, html("span", { style: { width: percent(share, 1) } }));
    return [link(portfolio_id), as_of ? moment(as_of) : "None of its own", money(loss.mean), range(loss), [bar, html("span", {}, percent(share))]];
  });
  return [
    stackedTable(columns, rows),
    note("Gross of reinsurance. Expected amounts add up; bounds do not. Here each portfolio learns from the others' claims, so its own report may differ.", "muted small below"),
  ];
}

export function moves({ from, to }) {
  const rows = to.members.map(({ portfolio_id, insured_loss: after }, index) => {
    const before = from.members[index].insured_loss;
    return [link(portfolio_id), money(before.mean), money(after.mean), signed(after.mean - before.mean)];
  });
  return [stackedTable([["Portfolio", "text"], ["Expected before"], ["Expected after"], ["Move"]], rows)];
}
