export { Client, type ClientOptions } from "./client.js";
export {
  AccessError,
  ConflictError,
  HaversackError,
  InvalidError,
  NotFoundError,
  ServiceError,
  UnavailableError,
} from "./errors.js";
export type * from "./generated.js";
export type * from "./values.js";
