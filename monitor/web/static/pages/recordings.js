// The recordings that were replayed into the log, and withdrawing one that was replayed by mistake.

import { canEdit, get, link, send } from "../api.js";
import { ask, button, empty, field, h, heading, table, toast } from "../parts.js";
import { length, moment } from "../words.js";

const PAGE = 50;
const fileName = (recording) => recording.path.split("/").at(-1) || "Unknown file";

export async function recordings({ offset = 0 }, signal, again) {
  const first = Number(offset);
  const page = await get("recordings", { offset: first, limit: PAGE });
  const station = (each) =>
    each.started_at ? h("a", { href: link("day", { stream: each.stream, at: each.started_at }) }, each.stream) : each.stream;
  const columns = [
    ["File", (each) => h("span", { title: each.path }, fileName(each)), "lead"],
    ["Station", station],
    ["Began", (each) => moment(each.started_at), "time"],
    ["Length", (each) => length(each.duration), "number"],
    ["", (each) => canEdit() && withdrawButton(each, again)],
  ];
  const step = (name, to) => h("a.button", { href: link("recordings", { offset: to }) }, name);
  return [
    heading("Recordings", "Files that were replayed into the log, the latest first"),
    page.recordings.length ? table(columns, page.recordings) : empty("No recordings", "No file has been replayed into the log."),
    h(".row.end", first > 0 && step("Newer", Math.max(0, first - PAGE)), page.more && step("Older", first + PAGE)),
  ];
}

function withdrawButton(recording, again) {
  const about =
    `Its airings and its time heard on ${recording.stream} no longer count, and its audio leaves the archive. ` +
    "Replay the file again to bring it back.";
  const reason = () => field("Reason", h("input", { name: "reason", required: true, maxlength: 2000 }));
  const submit = (values) => send("POST", `recordings/${encodeURIComponent(recording.id)}/withdrawal`, values);
  async function work() {
    if (!(await ask(`Withdraw ${fileName(recording)}?`, about, reason(), "Withdraw", submit))) return;
    toast(`Withdrawn: ${fileName(recording)}`);
    await again();
  }
  return button("Withdraw", work, ".small", { "aria-label": `Withdraw ${fileName(recording)}` });
}
