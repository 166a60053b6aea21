import type { Choice, FieldAccess } from '../../http/form.js';
import type { RestRequest } from '../../http/request.js';
import { accessOf, type RequestAccess } from '../../models/rules/request-access.js';

/**
 * Makes a query parameter offer each caller only the choices that `isOffered` accepts. With none, it is left out.
 */
export function choiceAccess(
  isOffered: (access: RequestAccess, value: string, instance: unknown) => Promise<boolean>,
): FieldAccess {
  return {
    async describeFor(field, request, instance) {
      const access = accessOf(request as RestRequest);
      if (!access) return field;
      const choices: Choice[] = [];
      for (const choice of field.choices ?? []) {
        if (await isOffered(access, String(choice.value), instance)) choices.push(choice);
      }
      return choices.length > 0 ? { ...field, choices } : undefined;
    },
  };
}
