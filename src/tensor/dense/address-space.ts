// Node reserves 10 GB of addresses for each WebAssembly memory, which a limit such as `ulimit -v` counts as used.

/** With this flag, Node checks each access instead. */
export const NO_GUARD_FLAG = "--disable-wasm-trap-handler";
