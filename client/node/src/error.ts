// The one kind of error that the client makes, and the checks that many arguments share.

import { inspect } from "node:util";

/** The name of a gRPC status code. */
export type ErrorCode =
  | "CANCELLED"
  | "UNKNOWN"
  | "INVALID_ARGUMENT"
  | "DEADLINE_EXCEEDED"
  | "NOT_FOUND"
  | "ALREADY_EXISTS"
  | "PERMISSION_DENIED"
  | "RESOURCE_EXHAUSTED"
  | "FAILED_PRECONDITION"
  | "ABORTED"
  | "OUT_OF_RANGE"
  | "UNIMPLEMENTED"
  | "INTERNAL"
  | "UNAVAILABLE"
  | "DATA_LOSS"
  | "UNAUTHENTICATED";

/** A refusal by the daemon, a broken connection, or an argument that cannot be sent. */
export class WatermarkError extends Error {
  override readonly name = "WatermarkError";

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is WatermarkError {
  return error instanceof WatermarkError && codes.includes(error.code);
}

export function invalid(field: string, wanted: string, value: unknown): WatermarkError {
  const shown = inspect(value, { depth: 1, maxArrayLength: 4, maxStringLength: 60, breakLength: Infinity });
  return new WatermarkError("INVALID_ARGUMENT", `${field} must be ${wanted}, not ${shown}`);
}

export function closed(what: string): WatermarkError {
  return new WatermarkError("CANCELLED", `the ${what} is closed`);
}

/** Plain JavaScript has no compiler to catch a misspelt setting, which would otherwise be ignored. */
export function checkFields<T extends object>(what: string, object: T, known: readonly (keyof T & string)[]): void {
  if (typeof object !== "object" || object === null) throw invalid(what, "an object", object);
  for (const field of Object.keys(object)) {
    if (!(known as readonly string[]).includes(field)) {
      throw new WatermarkError("INVALID_ARGUMENT", `${what} has no field "${field}"; it takes ${known.join(", ")}`);
    }
  }
}

/** Ends a switch that covers every `kind`. */
export function unknownKind(what: string, value: never): WatermarkError {
  return invalid(what, "an object with a known `kind`", value);
}

/** A part of a reply that the daemon always sends. */
export function required<T>(part: T | undefined, name: string): T {
  if (part === undefined) throw new WatermarkError("INTERNAL", `the daemon's reply has no ${name}`);
  return part;
}

export function fromNewerDaemon(what: string): WatermarkError {
  return new WatermarkError("UNIMPLEMENTED", `${what} is of a kind that this client does not know; upgrade it`);
}
