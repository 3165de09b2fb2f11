/** Set by the build. */
declare const TTFLOW_VERSION: string | undefined;

export const VERSION = typeof TTFLOW_VERSION === "string" ? TTFLOW_VERSION : "unbuilt";
