/** A provider's function may be async. */
export type Answer<Value> = Value | Promise<Value>;
