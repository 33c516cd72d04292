/** Ends a build as `failed`. The message is one sentence that gives the cause and how to fix it. */
export class RecipeFault extends Error {}

/** Not the recipe's fault: ends a build as `error`, which the server retries. Worded like a RecipeFault. */
export class HostFault extends Error {}
