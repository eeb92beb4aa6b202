// Controls, as the wire has them.

import { type MessageInitShape, create } from "@bufbuild/protobuf";

import { checkFields, unknownKind } from "../error.js";
import * as wire from "../gen/watermark/v1/input_pb.js";
import { text, timestamp, watermarkToWire } from "../scalars.js";
import { toPayload } from "./row.js";
import type { Control } from "./types.js";

export function controlToWire(control: Control): wire.Control {
  return create(wire.ControlSchema, { kind: kindToWire(control) });
}

function kindToWire(control: Control): MessageInitShape<typeof wire.ControlSchema>["kind"] {
  switch (control?.kind) {
    case "sourceWatermark": {
      checkFields(control.kind, control, ["kind", "partition", "timestamp"]);
      const timestampMs = watermarkToWire(control.timestamp, "timestamp");
      return { case: control.kind, value: { partition: text(control.partition ?? "", "partition"), timestampMs } };
    }
    case "markIdle":
    case "addPartition":
    case "removePartition":
      checkFields(control.kind, control, ["kind", "partition"]);
      return { case: control.kind, value: { partition: text(control.partition, "partition") } };
    case "advanceClock":
    case "rewind":
      checkFields(control.kind, control, ["kind", "to"]);
      return { case: control.kind, value: { toMs: BigInt(timestamp(control.to, "to")) } };
    case "setTimer":
    case "cancelTimer": {
      const timer: Omit<Extract<Control, { kind: "setTimer" }>, "kind"> & { kind: string } = control;
      checkFields(control.kind, timer, ["kind", "key", "timestamp", "payload"]);
      const timestampMs = BigInt(timestamp(timer.timestamp, "timestamp"));
      const key = text(timer.key ?? "", "key");
      return { case: control.kind, value: { key, timestampMs, payload: toPayload(timer.payload) } };
    }
    case "finish":
      checkFields(control.kind, control, ["kind"]);
      return { case: control.kind, value: {} };
    default:
      throw unknownKind("a control", control);
  }
}
