/** What the inspector's routes answer. */

interface Declared { class: string; attributes: string[]; is_regional: boolean }

/** A recording lacks the optional fields. */
interface InspectedFederate {
  name: string;
  time: number;
  requested: number | null;
  lookahead: number | null;
  constrained: boolean;
  waiting_for: string[];
  sent_ahead: number;
  queued: number;
  unread_bytes: number;
  is_guest?: boolean;
  api?: string;
  host?: string;
  publishes?: Declared[];
  subscribes?: Declared[];
  calls?: number;
  bytes_delivered?: number;
}

interface OpenPoint { label: string; waiting_for: string[] }

interface Overview {
  name: string;
  federates: InspectedFederate[];
  sync_points: OpenPoint[];
  saving: OpenPoint | null;
  restoring: OpenPoint | null;
  objects: number;
  regions: number;
  interactions_sent: Record<string, number>;
  tape: { position: number; events: number; is_cut_off: boolean } | null;
}

interface Classes { objects: Record<string, number>; interactions: string[] }
interface ObjectSummary { id: string; name: string; class: string; owners: string[] }
interface Leaf { path: string; text: string; number: number | null }

interface InspectedAttribute {
  name: string;
  owner: string | null;
  regions: string[];
  dataType?: string | null;
  leaves: Leaf[];
  undecoded?: { hex: string; reason: string };
}

interface InspectedObject extends ObjectSummary { attributes: InspectedAttribute[] }
interface Curve { axis: string; points: number[][] }
interface PlanPoint { id: string; name: string; class: string; x: number; y: number }
interface Plan { axes: string[]; isGeographic: boolean; total: number; points: PlanPoint[] }

interface LogEntry {
  kind: string;
  federate: string;
  name: string;
  time: number | null;
  details: string;
  values: Record<string, string>;
}
