/** What each part of a guest does for a snapshot: it records its state, and returns a function that restores it. */

/** May be called any number of times. */
export type RestoreFn = () => void;

/** What a snapshot keeps from being closed, whatever the guest does with it. */
export interface Pinnable {
  pin(): void;
  unpin(): void;
}

/** The object's own fields, but not what is inside them. */
export function saveFields(object: object): RestoreFn {
  const fields = { ...object };
  return () => Object.assign(object, fields);
}

export function saveElements<Element>(array: Element[]): RestoreFn {
  const elements = [...array];
  return () => {
    array.length = elements.length;
    for (let index = 0; index < elements.length; index++) array[index] = elements[index];
  };
}

/** In their order. */
export function saveMembers<Member>(set: Set<Member>): RestoreFn {
  const members = [...set];
  return () => {
    if (set.size > 0) set.clear();
    for (const member of members) set.add(member);
  };
}

export function saveEntries<Key, Value>(map: Map<Key, Value>): RestoreFn {
  const entries = [...map];
  return () => {
    if (map.size > 0) map.clear();
    for (const [key, value] of entries) map.set(key, value);
  };
}

/** The object's own fields, and what is in those that are arrays, sets or maps; but not what is inside that. */
export function saveState(object: object): RestoreFn {
  const inside = Object.values(object).map((field) => {
    if (Array.isArray(field)) return saveElements(field);
    return field instanceof Set ? saveMembers(field) : field instanceof Map ? saveEntries(field) : undefined;
  });
  return together(saveFields(object), ...inside);
}

export function together(...restoreFns: readonly (RestoreFn | undefined)[]): RestoreFn {
  return () => {
    for (const restore of restoreFns) restore?.();
  };
}
