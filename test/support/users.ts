import { TokenAuthentication } from 'nestjs-rest-framework';

export const USERS = {
  ann: { id: 1, username: 'ann', isStaff: false },
  bob: { id: 2, username: 'bob', isStaff: false },
  admin: { id: 3, username: 'admin', isStaff: true },
};

/** A user's name is their token. */
export class NameTokens extends TokenAuthentication {
  validate(token: string) {
    return Object.values(USERS).find(({ username }) => username === token);
  }
}

export const as = (name: keyof typeof USERS, more: Record<string, string> = {}) => ({
  headers: { authorization: `Token ${name}`, ...more },
});
