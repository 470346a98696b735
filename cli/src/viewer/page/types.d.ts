// What the server's routes return.

interface Cell { x: number; y: number }
interface Area { min: Cell; max: Cell }
interface Look { shape: string; label: string }
interface Terrain { width: number; height: number; bits: string }

interface About {
  federation: string;
  running: boolean;
  cutOff: boolean;
  hasInspector: boolean;
  digest: string | null;
  first: number | null;
  last: number | null;
  game: { name: string; seed: string; gateways: number; arbiter: string; sync: string | null; steps: number } | null;
}

/** An agent or an item. Its identity is text, because a number would lose the last digits. */
interface Thing { identity: string; label: string; cell: Cell; point?: [number, number] | null; node?: string | null }

interface Selected extends Thing {
  priority: number;
  gateway: number;
  sees: Thing[];
  claims: { resource: string; won: boolean; reason: string; winnerIdentity: string | null }[];
  /** The nodes that its own is linked to. */
  links: Cell[];
}

interface Field {
  layers: string[];
  layer: string;
  low: number;
  high: number;
  left: number;
  top: number;
  /** Of a tile, in cells. */
  side: number;
  columns: number;
  /** From 0 for `low` to 255 for `high`, or -1 for no value, row by row. */
  levels: number[];
}

interface Model {
  /** One for each of the scene's agents. */
  identities: string[];
  /** x and y of each of them, on a plane. */
  points: number[];
  field: Field | null;
  /** `links` has from x and y, to x and y. */
  network: { width: number; height: number; linksInView: number; links: number[] } | null;
  picked: { cell: Cell; node: string | null; values: [string, number | null][] } | null;
}

interface Scene {
  step: number;
  population: number;
  looks: Look[];
  radius: number;
  /** id, x, y, gateway and look, over and over. */
  agents: number[];
  /** x, y, count and gateway of each tile, and the commonest look of each. */
  density: { side: number; tiles: number[]; looks: number[] } | null;
  /** x, y and look. */
  items: number[];
  conflicts: { place: Cell; winner: Cell | null }[];
  /** From x and y, back to x and y. */
  rollbacks: number[];
  /** From x and y, to x and y. */
  messages: number[];
  clocks: { agent: number; time: number; rollbacks: number; gateway: number }[];
  output: [number, string][];
  regions: [number, Area][];
  selected: Selected | null;
  model?: Model;
}

interface Point {
  step: number;
  conflicts: number;
  rollbacks: number;
  seconds: number;
  figures: Record<string, number>;
  statistics: Record<string, { mean: number }>;
}

interface Federation {
  federates: { name: string; federate_type: string; time: number; waiting_for: string[] }[];
  sync_points: { label: string; waiting_for: string[] }[];
}

// The page's own.

/** Something to chart. The chart of a mean need not reach to 0. */
interface Total { title: string; value: (point: Point) => number; isMean?: boolean }

/** What the user wants drawn. Without a palette, agents have their gateway's colour. */
interface Style { regions: boolean; conflicts: boolean; palette: import("./palette.js").Palette | null }
