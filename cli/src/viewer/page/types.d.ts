// What the server's routes return.

interface Cell { x: number; y: number }
interface Area { min: Cell; max: Cell }
interface Look { shape: string; label: string }
interface Terrain { width: number; height: number; bits: string }

interface About {
  federation: string;
  running: boolean;
  cutOff: boolean;
  digest: string | null;
  first: number | null;
  last: number | null;
  game: { name: string; seed: string; gateways: number; arbiter: string; sync: string | null; steps: number } | null;
}

interface Selected {
  id: number;
  label: string;
  cell: Cell;
  priority: number;
  gateway: number;
  sees: { label: string; id: number; cell: Cell }[];
  claims: { resource: string; won: boolean; reason: string; winner: number | null }[];
}

interface Scene {
  step: number;
  population: number;
  looks: Look[];
  radius: number;
  /** id, x, y, gateway and look, over and over. */
  agents: number[];
  /** x, y, count and gateway of each tile. */
  density: { side: number; tiles: number[] } | null;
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
}

interface Point { step: number; conflicts: number; rollbacks: number; seconds: number; figures: Record<string, number> }

interface Federation {
  federates: { name: string; federate_type: string; time: number; waiting_for: string[] }[];
  sync_points: { label: string; waiting_for: string[] }[];
}
