/** In cycles. They stand apart so that the command's help need not load the model. */
export const DEFAULT_MEMORY_LATENCY = 100;
/** Keeps every time within a pipeline state below 2^16. */
export const MAX_MEMORY_LATENCY = 1000;
