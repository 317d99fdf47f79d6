// What is listened for: adding to it, and what discovery suggests.

import { canEdit, get, link, send, session, url } from "../api.js";
import { ask, badge, button, describe, empty, field, fill, h, heading, notice, poll, select, table, toast } from "../parts.js";
import { fileZone } from "../preview.js";
import { listenButton } from "../sound.js";
import { counted, iso, length, moment, sentence } from "../words.js";
import { nameField } from "./airing.js";
import { isTable, uploadCatalogue } from "./catalogue.js";

const PAGE = 100;
const PERIODS = [["6", "The last 6 hours"], ["24", "The last 24 hours"], ["72", "The last 3 days"]];

// Calls `draw` only with data that differs from the last, so that polling does not disturb a sound that is playing.
function onChange(draw) {
  let last;
  return (data) => last === (last = JSON.stringify(data)) || draw(data);
}

export async function references(_, signal) {
  const [summary, state, list] = [h("span"), h(".stack", { "aria-live": "polite" }), h(".stack")];
  let offset = 0;
  const turn = (to) => {
    offset = to;
    update();
  };
  const search = h("input", { type: "search", placeholder: "Find a reference", "aria-label": "Find a reference", oninput: () => turn(0) });

  const remove = (each) => async () => {
    const about = "It is no longer listened for. Its airings stay in the log, and its file in the folder .removed.";
    if (await ask(`Remove ${each.name}?`, about, [], "Remove", () => send("DELETE", `references/${encodeURIComponent(each.file)}`))) update();
  };
  const columns = [
    ["Reference", (each) => [h("a", { href: link("airings", { reference: each.name }) }, each.name), h("small", describe(each.meta))], "lead"],
    ["Code", (each) => each.meta.code],
    ["Length", (each) => length(each.seconds), "number"],
    ["", (each) => h(".row.end", each.same_as && badge("warn", `Same as ${each.same_as}`), listenButton(url("reference-audio", { name: each.name }), signal, each.name), canEdit() && button("Remove", remove(each), ".small"))],
  ];
  const drawList = onChange(({ rows, matching }) => {
    const nothing = search.value ? empty("No reference fits", "Try a part of its name, title or advertiser.") : empty("No references yet", "Add the spots, jingles and songs that you want to be told of, as audio files.");
    const pages = h(".row.end", offset > 0 && button("Previous", () => turn(offset - PAGE)), offset + PAGE < matching && button("Next", () => turn(offset + PAGE)));
    fill(list, rows.length ? table(columns, rows) : nothing, pages);
  });
  const drawState = onChange(({ warnings, searching, is_busy: isBusy, found }) =>
    fill(
      state,
      searching && h(".notice.plain.stack.tight", `Searching the archive for ${counted(searching.references, "reference")}: ${counted(searching.found, "airing")} so far.`, h("progress", { value: searching.share })),
      isBusy && !searching && notice("plain", "taking in the changes"),
      !isBusy && !searching && found !== null && notice("good", `the archive has been searched: ${counted(found, "past airing")} found`),
      warnings.map((text) => notice("warn", text)),
    ),
  );

  const update = await poll(signal, async () => {
    const asked = search.value;
    const [{ references: rows, matching, total }, progress] = await Promise.all([get("references", { search: asked, offset, limit: PAGE }), get("search")]);
    fill(summary, `${counted(total, "recording")} to listen for`);
    if (asked === search.value) drawList({ rows, matching, asked });
    drawState(progress);
    return progress.is_busy || progress.searching ? 0.5 : 4;
  });

  const folder = h("input", { placeholder: "acme" });
  async function uploadAudio(file) {
    const name = [...folder.value.split("/").map((part) => part.trim()), file.name].filter(Boolean).join("/");
    const put = (options) => send("PUT", `references/${encodeURIComponent(name)}`, file, options);
    await put().catch(async (error) => {
      if (error.status !== 409) throw error;
      if (!(await ask(`Replace ${file.name}?`, `${sentence(error.message)} The old file is kept in the folder .removed.`, [], "Replace"))) throw new Error("not replaced");
      return put({ replace: true });
    });
    return ["good", "uploaded"];
  }
  const take = (file) => (isTable(file) ? uploadCatalogue(file) : uploadAudio(file)).finally(update);
  const invitation = [h("strong", "Drop audio files here"), h("small", "A catalogue, as a spreadsheet, gives them titles, advertisers and codes.")];
  return [
    heading("References", summary, search, canEdit() && button("Check the folder", () => send("POST", "search").then(update))),
    canEdit() && fileZone(invitation, take, field("Folder, if any", folder)),
    state,
    list,
    session.archive && (await discoveries(signal, update)),
  ];
}

async function discoveries(signal, onAccepted) {
  const results = h(".stack");
  const accept = (item) => async () => {
    const about = `${length(item.duration)}, heard ${counted(item.occurrences.length, "time")}.`;
    if (!(await ask("Make a reference", about, nameField(), "Make a reference", (values) => send("POST", `discoveries/${item.id}/reference`, values)))) return;
    toast("the reference was added");
    update();
    onAccepted();
  };
  const dismiss = (item) => () => send("DELETE", `discoveries/${item.id}`).then(update);
  const columns = [
    ["Heard", (item) => [counted(item.occurrences.length, "time"), h("small", [...new Set(item.occurrences.map((each) => each.stream))].join(", "))], "lead"],
    ["First", ({ occurrences: [first] }) => h("a", { href: link("day", { stream: first.stream, at: first.started_at }) }, moment(first.started_at)), "time"],
    ["Length", (item) => length(item.duration), "number"],
    ["", (item) => h(".row.end", listenButton(url(`discoveries/${item.id}/audio`), signal, "this item"), canEdit() && [button("Dismiss", dismiss(item), ".small"), button("Accept", accept(item), ".small.primary")])],
  ];
  const draw = onChange(({ items, is_busy: isBusy, messages }) =>
    fill(
      results,
      isBusy ? notice("plain", "looking through the archive. You can leave this page meanwhile") : messages.map((text) => notice("warn", text)),
      items?.length ? table(columns, items) : items && !isBusy && notice("plain", "nothing else repeats in that time"),
    ),
  );
  const update = await poll(signal, async () => {
    const found = await get("discoveries");
    draw(found);
    return found.is_busy ? 0.5 : 30;
  });
  const stream = select({ "aria-label": "Station" }, [["", "All stations"], ...(await get("status")).streams]);
  const hours = select({ "aria-label": "Period" }, PERIODS, "24");
  const start = () => send("POST", "discoveries", { stream: stream.value || null, from: iso(Date.now() / 1000 - 3600 * hours.value) }).then(update);
  const about = h("", h("h2", "Discovery"), h("p.soft", "Finds audio that repeats and is not yet a reference."));
  return [h(".row.apart.section", about, canEdit() && h(".row", stream, hours, button("Look for repeats", start))), results];
}
