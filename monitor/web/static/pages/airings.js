// The log's airings: filtered, a page at a time, and as files.

import { download, get, link } from "../api.js";
import { airingsTable, button, empty, field, form, h, heading, notice, select } from "../parts.js";

const VERDICTS = [["", "Any"], ["complete", "Complete"], ["partial", "Partial"], ["altered", "Altered"], ["fragment", "Fragment"]];
const FORMATS = { xlsx: "Excel", csv: "CSV", html: "Proof of play" };
const PLUS_A_DAY = 86_400_000;

export async function airings({ cursor, ...chosen }) {
  const { from, last, stream, reference, advertiser, verdict, all } = chosen;
  const to = last && new Date(Date.parse(last) + PLUS_A_DAY).toISOString().slice(0, 10);
  const anywhere = (text) => text && (text.includes("*") ? text : `*${text.trim()}*`);
  const wanted = { from, to, stream, reference: anywhere(reference), advertiser: advertiser?.trim(), verdict, all };
  const [{ streams }, page] = await Promise.all([
    get("status"),
    get("airings", { ...wanted, cursor, newest: true, limit: 50 }).catch((error) => ({ error })),
  ]);
  const isFiltered = Object.values(chosen).some(Boolean);
  const filters = h(
    ".filters",
    field("First day", h("input", { type: "date", name: "from", value: from })),
    field("Last day", h("input", { type: "date", name: "last", value: last, max: "2999-12-30" })),
    field("Station", select({ name: "stream" }, [["", "Any"], ...streams], stream)),
    field("Reference", h("input", { type: "search", name: "reference", value: reference })),
    field("Advertiser", h("input", { type: "search", name: "advertiser", value: advertiser, placeholder: "The whole name, or Acme*" })),
    field("Verdict", select({ name: "verdict" }, VERDICTS, verdict)),
  );
  const everything = h("label.row", h("input", { type: "checkbox", name: "all", checked: Boolean(all) }), "With fragments and retracted airings");
  const actions = h(".row", isFiltered && h("a.button", { href: link("airings") }, "Clear"), h("button.primary", "Filter"));
  const exports = Object.entries(FORMATS).map(([format, name]) => button(name, () => download("export", { ...wanted, format })));
  return [
    heading("Airings", "Newest first", page.airings?.length > 0 && [h("span.soft", "Export"), exports]),
    h(".card", form((values) => (location.hash = link("airings", values)), filters, h(".row.apart", everything, actions))),
    page.error ? notice("bad", page.error.message) : page.airings.length ? airingsTable(page.airings) : nothing(isFiltered),
    h(".row.end", cursor && h("a.button", { href: link("airings", chosen) }, "Newest"), page.next && h("a.button", { href: link("airings", { ...chosen, cursor: page.next }) }, "Older")),
  ];
}

function nothing(isFiltered) {
  if (isFiltered) return empty("No airing fits", "Widen the days, or clear the filters.");
  return empty("No airings yet", "Add your spots under ", h("a", { href: link("references") }, "References"), ", and leave ", h("code", "monitor run"), " running.");
}
