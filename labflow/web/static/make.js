// Scan a pool's label, then each member. A wrong tube is stopped before it is pipetted.
import { Refused, element, request } from "./requests.js";
import { ask, clearVerdict, code, explain, field, form, note, say, takeLines } from "./scanner.js";

const card = document.getElementById("mix");
const progressOf = (tube) => `scanned for ${tube}`;
let mix = null;

function leave() {
  if (mix) sessionStorage.removeItem(progressOf(mix.tube));
  mix = null;
}

function draw() {
  // The address names the open mix, so that a reload takes it up again.
  history.replaceState(null, "", mix ? `/make?${new URLSearchParams({ tube: mix.tube })}` : "/make");
  card.hidden = !mix;
  form.classList.toggle("holding", Boolean(mix));
  explain(mix ? `${mix.scanned.length} of ${mix.members.length} scanned. Esc gives this pool up.` : "");
  if (!mix) return ask("Scan the pool's label");
  ask("Scan a sample for ", code(mix.tube));
  const slots = mix.members.map((member) => {
    const [tone, state] = mix.scanned.includes(member) ? ["good", "Scanned"] : ["plain", "To scan"];
    return element("li", tone, code(member), element("span", `badge ${tone}`, state));
  });
  card.querySelector("ol").replaceChildren(...slots);
}

async function begin(label) {
  try {
    mix = JSON.parse((await request(`/make/mix?${new URLSearchParams({ tube: label })}`)).text);
    const earlier = JSON.parse(sessionStorage.getItem(progressOf(mix.tube))) ?? [];
    mix.scanned = earlier.filter((member) => mix.members.includes(member));
    if (mix.scanned.length) say("info", `Going on with ${mix.tube}.`, `Scanned already: ${mix.scanned.join(", ")}.`);
    else if (mix.madeBy) say("warn", `${mix.madeBy} has already made ${mix.tube}.`, "Go on only if it has to be made again.");
    else clearVerdict();
  } catch (error) {
    say("bad", error.message);
  }
}

async function take(barcode) {
  const { tube, members, scanned, aliquot } = mix;
  const pipette = `Pipette ${aliquot ? `${aliquot} µL of ` : ""}${barcode} into ${tube}.`;
  if (barcode === tube) return say("info", `That is the label of ${tube}.`, "Now scan its samples.");
  if (!members.includes(barcode)) {
    note(barcode, "bad", `Not in ${tube}`);
    return say("bad", `Stop. ${barcode} does not belong in ${tube}.`, "Put it back without pipetting it.");
  }
  if (scanned.includes(barcode)) return say("warn", `${barcode} was scanned already.`, "Do not pipette it twice.");
  if (scanned.length + 1 < members.length) {
    scanned.push(barcode);
    sessionStorage.setItem(progressOf(tube), JSON.stringify(scanned));
    return say("good", pipette);
  }
  try {
    await request("/make", { body: new URLSearchParams([["tube", tube], ...[...scanned, barcode].map((each) => ["member", each])]) });
    say("good", pipette, `That is the last of its ${members.length} members. Saved.`);
    note(tube, "good", "Made");
    leave();
  } catch (error) {
    say("bad", `Not saved: ${error.message}`, error instanceof Refused ? "" : `Scan ${barcode} again.`);
  }
}

const add = takeLines(async (line) => {
  await (mix ? take(line.normalize()) : begin(line));
  draw();
});

field.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape" || form.ariaBusy) return;
  if (mix?.scanned.length) note(mix.tube, "warn", `Left at ${mix.scanned.length} of ${mix.members.length}`);
  leave();
  clearVerdict();
  draw();
});

if (form.dataset.tube) add(form.dataset.tube);
