import { createPrivateTag } from '../http/private-tags.js';

const outputTag = createPrivateTag<true>();

/** Identifies the objects that a serializer has produced, so that a view does not serialize them a second time. */
export const SerializerOutput = {
  mark<T extends object>(this: void, data: T): T {
    outputTag.set(data, true);
    return data;
  },

  has(this: void, data: object): boolean {
    return outputTag.get(data) === true;
  },
};
