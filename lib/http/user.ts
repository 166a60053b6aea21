/** The app's user. Augment this interface to give `request.user` its type. */
export interface RestUser {}

/** `request.user` until an authenticator succeeds. */
export class AnonymousUser {
  readonly isAnonymous = true;
}

/** How the framework reads the app's users. */
export interface UserReader {
  /** Keys throttles and sessions. `user.id` by default. */
  id(user: RestUser): string | number | bigint | null | undefined;
  /** Decides `IsAdminUser`. `user.isStaff` by default. */
  isAdmin(user: RestUser): boolean;
  /** Shown in the browsable API. `user.username` by default. */
  name(user: RestUser): string | undefined;
}

interface ConventionalUser {
  id?: string | number;
  isStaff?: boolean;
  username?: string;
}

export const DEFAULT_USER_READER: UserReader = {
  id: (user: ConventionalUser) => user.id,
  isAdmin: (user: ConventionalUser) => user.isStaff === true,
  name: (user: ConventionalUser) => user.username,
};

/** Throws for a user with no id, who would otherwise share a quota or a session with every other. */
export function idOf(user: RestUser, users: UserReader): string | number {
  const id = users.id(user);
  if (id == null || id === '' || String(id) === '[object Object]') {
    throw new Error('The authenticated user has no id. Say where it is: forRoot({ users: { id: (user) => … } }).');
  }
  return typeof id === 'number' ? id : String(id);
}
