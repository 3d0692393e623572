/** The built-in presets of operations, by kind and name. The build writes this module. */
declare const presets: Record<string, Record<string, object>>;
export default presets;
/** Those of worlds, by name. */
export const worlds: Record<string, object>;
