// Uploading a catalogue, which is shown before it is merged.

import { send } from "../api.js";
import { badge, h } from "../parts.js";
import { figures, longTable, mistakesInWords, review } from "../preview.js";
import { counted } from "../words.js";

export const isTable = ({ name }) => /\.(csv|tsv|xls[xm]?|ods)$/i.test(name);

// Resolves to the kind and the text of a notice.
export async function uploadCatalogue(file) {
  const put = (choices, options) => send("PUT", `catalogue/${encodeURIComponent(file.name)}`, file, { choices: choices && JSON.stringify(choices), ...options });
  const whole = h("input", { type: "checkbox" });
  const cells = ({ cells: changed, was }) => Object.entries(changed).map(([name, text]) => h("", `${name}: ${text}`, name in was && h("small", `was ${was[name]}`)));
  const columns = [
    ["Row", (each) => [String(each.row), h("small", each.sheet)], "named"],
    ["Reference", (each) => each.reference, "lead"],
    ["Change", (each) => badge({ new: "good", changed: "warn", same: "plain" }[each.change], { new: "New", changed: "Changed", same: "As before" }[each.change])],
    ["Cells", cells],
  ];
  const body = ({ rows, total }) => [
    figures({ "New rows": total.new, Changed: total.changed, "As before": total.same, "Other rows, which stay": total.kept }),
    rows.length > 0 && longTable(columns, rows.toSorted((one, other) => (one.change === "same") - (other.change === "same")), 20),
    h("label.row", whole, `Replace the whole catalogue instead, which drops its ${counted(total.kept, "other row")} and the cells that this file leaves empty`),
  ];
  const { isAccepted, reading } = await review({
    title: `How ${file.name} is read`,
    about: "Its filled cells are laid over the catalogue. Nothing changes until you accept it.",
    read: (choices) => put(choices, { preview: true }),
    body,
    action: () => "Accept",
    accept: ({ choices }) => put(choices, { whole: whole.checked }),
  });
  if (isAccepted) return ["good", whole.checked ? "it is now the catalogue" : "merged into the catalogue"];
  return reading.mistakes.length ? ["bad", `refused, with ${mistakesInWords(reading)}`] : ["plain", "not stored"];
}
