import { TokenAuthentication } from 'nestjs-rest-framework';

export const USERS = {
  ann: { id: 1, username: 'ann', isStaff: false },
  bob: { id: 2, username: 'bob', isStaff: false },
  admin: { id: 3, username: 'admin', isStaff: true },
};

/** Accepts a user's name as their token. */
export class NameTokens extends TokenAuthentication {
  validate(token: string) {
    return Object.values(USERS).find(({ username }) => username === token);
  }
}

/** Returns request options that authenticate as the named user under `NameTokens`. */
export const as = (name: keyof typeof USERS, more: Record<string, string> = {}) => ({
  headers: { authorization: `Token ${name}`, ...more },
});
