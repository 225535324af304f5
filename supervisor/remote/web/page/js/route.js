/** Which view is shown is in the address, so that Back and reloading work. */

/** @param {string} plugin */
export const linkTo = (plugin) => `#${new URLSearchParams({ plugin })}`;

/** Null for the stage. */
export const routedPlugin = () => new URLSearchParams(location.hash.slice(1)).get("plugin");
