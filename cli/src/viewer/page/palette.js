/** The colours of a model's kinds of agent. A kind is the label of a look. */

/** Green comes late, because a field is green. */
const COLOURS = new Map([
  ["blue", "#3b8ee0"],
  ["orange", "#ee8a12"],
  ["purple", "#9a74e8"],
  ["red", "#e5484d"],
  ["cyan", "#35bfd9"],
  ["pink", "#e283b8"],
  ["yellow", "#d6bd1c"],
  ["green", "#12ab80"],
]);

export class Palette {
  /** @type {Map<string, string>} */
  #given = new Map();

  /** A kind keeps its colour. One that is named after a colour, as Schelling's are, gets that one. @param {Look[]} looks */
  admit(looks) {
    const labels = looks.map(({ label }) => label).sort();
    for (const label of labels) {
      const named = COLOURS.get(label);
      if (named) this.#given.set(label, named);
    }
    for (const label of labels.filter((label) => !this.#given.has(label))) {
      const [all, taken] = [[...COLOURS.values()], new Set(this.#given.values())];
      this.#given.set(label, all.find((colour) => !taken.has(colour)) ?? all[this.#given.size % all.length]);
    }
  }

  /** @param {Look | undefined} look */
  colour(look) {
    return (look && this.#given.get(look.label)) ?? "#888888";
  }
}
