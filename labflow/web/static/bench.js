// The bench's one field takes a tube, then its value, then the next tube.
import { Refused, Unanswered, refresh, request } from "./requests.js";
import { ask, clearVerdict, code, explain, field, form, note, say, takeLines } from "./scanner.js";

const step = document.getElementById("step");
const DRAFT = `draft of ${document.body.dataset.user}`;
const PATIENCE = 15_000;

/** The scanned tube: {tube, seq, unit}, and `key` while a value has been sent and not answered. */
let held = null;
let typing;

function hold(tube) {
  held = tube;
  field.readOnly = Boolean(held?.key);
  form.classList.toggle("holding", Boolean(held));
  if (held) ask("Value for ", code(held.tube));
  else ask("Scan a tube");
  if (held?.key) explain("Press Enter to send it again. It cannot be saved twice. Esc gives it up.");
  else explain(held ? `In ${held.unit}. Enter saves it, and Esc goes back.` : "");
  keepDraft(field.value);
}

function keepDraft(text) {
  if (held && text) sessionStorage.setItem(DRAFT, JSON.stringify({ ...held, text }));
  else sessionStorage.removeItem(DRAFT);
}

async function scan(barcode) {
  const answer = await request(`/bench/scan?${new URLSearchParams({ tube: barcode })}`, { patience: PATIENCE });
  const { html, ...tube } = JSON.parse(answer.text);
  step.innerHTML = html;
  hold(tube);
}

async function takeTube(barcode, waiting) {
  try {
    await scan(barcode);
    clearVerdict();
  } catch (error) {
    say("bad", error.message, error instanceof Unanswered ? "Scan it again." : "");
    if (waiting.length) note(barcode, "bad", `Not saved: ${waiting.shift()}`);
  }
}

async function takeValue(text, waiting) {
  const { tube, seq, unit } = held;
  const key = held.key ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  held.key = key;
  keepDraft(text);
  clearTimeout(typing);
  explain("Saving…");
  try {
    const body = new URLSearchParams({ tube, reading: text, as_of: seq, key });
    const saved = JSON.parse((await request("/bench", { body, patience: PATIENCE })).text);
    if (field.readOnly) field.value = "";
    hold(null);
    step.innerHTML = saved.html;
    say("good", `Saved: ${saved.tube} reads ${saved.understood}.`);
    note(saved.tube, "good", saved.understood);
  } catch (error) {
    if (!(error instanceof Refused)) return awaitRetry(text, error, waiting);
    if (field.readOnly) field.value = "";
    hold({ tube, seq, unit });
    await refuse(text, error, waiting);
  }
}

/** The field is locked, so that the next scan can neither overwrite the value nor be taken for it. */
function awaitRetry(text, error, waiting) {
  const dropped = waiting.splice(0).length || (!field.readOnly && field.value);
  field.value = text;
  hold(held);
  say("bad", `Not confirmed: ${text} for ${held.tube}.`, `${error.message}${dropped ? " What came after it was not taken." : ""}`);
}

async function refuse(text, error, waiting) {
  const { tube } = held;
  // If the text is a barcode, the technician has moved on, and the next value must not go to this tube.
  const barcode = error.status === 422 && (await scan(text).then(() => true, (why) => why.status !== 404 && hold(null)));
  if (barcode && held.tube === tube) return say("warn", `${tube} was scanned twice.`, "Type its value.");
  if (barcode) {
    note(tube, "bad", "No value saved");
    return say("warn", `Nothing was saved for ${tube}.`, `${text} is a barcode, so the value you type now is for that tube.`);
  }
  say("bad", `Not saved: ${text} for ${tube}.`, error.message);
  if (held && error.status === 422 && !waiting.length && !field.value) {
    field.value = text;
    field.select();
    return keepDraft(text);
  }
  note(tube, "bad", `Not saved: ${text}`);
  hold(null);
}

async function preview() {
  const [tube, reading] = [held?.tube, field.value];
  if (!tube || held.key) return;
  if (!reading.trim()) return hold(held);
  const answer = await refresh(`/bench/understand?${new URLSearchParams({ tube, reading })}`).catch(() => null);
  if (held?.tube !== tube || held.key || field.value !== reading) return;
  if (answer?.status === 200) explain(`Understood as ${JSON.parse(answer.text).understood}. Enter saves it.`);
  else if (answer?.status === 422) explain("Not understood yet. Values look like 1300, <40, TND or Invalid.");
}

takeLines((line, waiting) => (held ? takeValue(line, waiting) : takeTube(line, waiting)));

field.addEventListener("input", () => {
  if (!held || held.key) return;
  keepDraft(field.value);
  clearTimeout(typing);
  typing = setTimeout(preview, 200);
});

field.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape" || form.ariaBusy) return;
  if (held?.key) note(held.tube, "warn", `Check whether ${field.value} was saved`);
  field.value = "";
  hold(null);
  clearVerdict();
});

const { text, ...draft } = JSON.parse(sessionStorage.getItem(DRAFT)) ?? {};
if (text) {
  field.value = text;
  field.select();
  hold(draft);
  say("info", `${text} for ${draft.tube} was typed here earlier and is not confirmed as saved.`);
}
