// Closing a period, and the statements of those that are closed.

import { canEdit, download, get, link, send } from "../api.js";
import { ask, badge, button, field, fill, form, h, heading, notice, select, table, toast } from "../parts.js";
import { amounts, figures, longTable, priced } from "../preview.js";
import { moment } from "../words.js";

const KINDS = [["calendar", "A calendar month"], ["broadcast", "A broadcast month"], ["other", "Another period"]];
const TONES = { forbids: "bad", blocks: "bad", warns: "warn" };

export async function statements(asked, signal, reload) {
  const { kind = "calendar", month, from, to } = asked;
  const period = kind === "other" ? { from, to } : { month, broadcast: kind === "broadcast" };
  const closed = (await get("statements")).statements;
  const [draft, changes] = [h(".stack"), h(".stack")];
  // Both take a while in a large book, so the page does not wait for them.
  const later = (box, waiting, work) => {
    fill(box, notice("plain", waiting));
    work.then((content) => fill(box, content), (error) => fill(box, notice("bad", error.message)));
  };
  if (month || from || to) later(draft, "reconciling all orders", get("statements/draft", period).then((found) => draftOf(found, period)));
  if (closed.length) later(changes, "looking for changes in closed periods", get("adjustments").then(adjustments));
  return [
    heading("Close a month", "A closed period never changes. Later corrections go into the next statement.", h("a.button", { href: link("orders") }, "Back to the orders")),
    periodForm(asked, reload),
    draft,
    closed.length > 0 && [h("h2", "Closed periods"), closedTable(closed), h("h2", "Changes since they were closed"), changes],
  ];
}

function periodForm({ kind = "calendar", month, from, to }, reload) {
  const lastMonth = new Date(Date.UTC(new Date().getFullYear(), new Date().getMonth() - 1)).toISOString().slice(0, 7);
  const monthField = field("Month", h("input", { name: "month", type: "month", placeholder: lastMonth, value: month ?? lastMonth }));
  const dateFields = [field("From", h("input", { name: "from", type: "date", value: from })), field("Until, and not including", h("input", { name: "to", type: "date", value: to }))];
  const arrange = (chosen) => {
    monthField.hidden = chosen === "other";
    for (const each of dateFields) each.hidden = chosen !== "other";
  };
  arrange(kind);
  const submit = (values) => {
    const address = link("orders", { view: "statements", kind: values.kind, ...(values.kind === "other" ? { from: values.from, to: values.to } : { month: values.month }) });
    return address === location.hash ? reload() : (location.hash = address);
  };
  const kinds = field("Period", select({ name: "kind", onchange: ({ target }) => arrange(target.value) }, KINDS, kind));
  return h(".card", form(submit, h(".row.bottom", kinds, monthField, dateFields, h("button", "See what it would bill"))));
}

function draftOf(draft, period) {
  const has = (weight) => draft.obstacles.some((each) => each.weight === weight);
  const anyway = has("blocks");
  async function close() {
    const about = `${draft.period}. This stores statement ${draft.number} with its affidavits, and cannot be undone.`;
    const unsettled = draft.obstacles.filter((each) => each.weight === "blocks").map((each) => notice("bad", each.text));
    if (!(await ask("Close this period?", about, unsettled, "Close it", () => send("POST", "statements", { anyway, amounts: draft.amounts }, period)))) return;
    location.hash = link("orders", { view: "statements" });
    toast("the period is closed");
  }
  const obstacle = (each) => {
    const line = notice(TONES[each.weight], each.text);
    if (each.kind === "review") line.append(" ", h("a", { href: link("review") }, "Go to Review"));
    return line;
  };
  const sum = (name) => draft.advertisers.reduce((total, each) => total + each[name], 0);
  const columns = [
    ["Advertiser", (each) => each.advertiser, "lead"],
    ["Ordered", (each) => String(each.ordered), "number named"],
    ["Delivered", (each) => String(each.delivered), "number named"],
    ["Adjustments", (each) => amounts(each.adjustments), "number named"],
    ["To invoice", (each) => amounts(each.amounts), "number named"],
  ];
  return [
    h(".row.apart.section", h("h2", draft.period), canEdit() && button(anyway ? "Close it anyway" : "Close the period", close, anyway ? "" : ".primary", { disabled: has("forbids") })),
    draft.obstacles.length ? h(".findings", draft.obstacles.map(obstacle)) : notice("good", "nothing stands in the way"),
    figures({ Ordered: sum("ordered"), Delivered: sum("delivered"), "To invoice": amounts(draft.amounts) }),
    draft.advertisers.length > 0 && longTable(columns, draft.advertisers),
  ];
}

function closedTable(closed) {
  const documents = ({ number, documents: names }) => {
    const path = `statements/${number}/documents`;
    const save = (name) => h("li", button(name, () => download(`${path}/${name}`), ".small"));
    return h(".row.end.top", h("details", h("summary", `${names.length} documents`), h("ul.documents", names.map(save))), button("Download all", () => download(path), ".small"));
  };
  const columns = [
    ["Statement", (each) => [`${each.number} · ${each.period}`, h("small", `Closed by ${each.by}, ${moment(each.closed_at)}`), each.overridden.map((text) => h("small", badge("warn", "Closed anyway"), ` ${text}`))], "lead"],
    ["Amount", (each) => amounts(each.amounts), "number named"],
    ["", documents],
  ];
  return table(columns, closed);
}

function adjustments({ adjustments: rows }) {
  const columns = [
    ["Spot", (each) => [h("a", { href: link("airing", { id: each.id }) }, each.spot), h("small", `${each.advertiser} · ${each.order} · line ${each.line}`)], "lead"],
    ["Aired", (each) => [moment(each.started_at), h("small", `${each.stream} · statement ${each.statement}`)], "time"],
    ["Change", (each) => each.note],
    ["Amount", priced, "number named"],
  ];
  return rows.length ? [h("p.soft", "The next statement carries these."), longTable(columns, rows)] : notice("good", "nothing has changed that a statement does not carry");
}
