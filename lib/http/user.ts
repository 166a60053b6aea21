/** The app's user. Augment this interface to give `request.user` its type. */
export interface RestUser {}

/**
 * The value of `request.user` when no authenticator has identified a user.
 *
 * @example
 * ```ts
 * const greeting = request.user instanceof AnonymousUser ? 'Please sign in.' : 'Welcome back.';
 * ```
 */
export class AnonymousUser {
  readonly isAnonymous = true;
}

/** Tells the library how to read the app's user objects. */
export interface UserReader {
  /** Returns the id that identifies the user in throttles and sessions. The default reads `user.id`. */
  id(user: RestUser): string | number | bigint | null | undefined;
  /** Returns whether `IsAdminUser` allows the user. The default reads `user.isStaff`. */
  isAdmin(user: RestUser): boolean;
  /** Returns the name that the browsable API shows. The default reads `user.username`. */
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

/** Returns a user's id. Throws if there is none, because all users without an id would share one quota or session. */
export function idOf(user: RestUser, users: UserReader): string | number {
  const id = users.id(user);
  if (id == null || id === '' || String(id) === '[object Object]') {
    throw new Error(
      'The authenticated user has no id. Tell the module how to read it: forRoot({ users: { id: (user) => … } }).',
    );
  }
  return typeof id === 'number' ? id : String(id);
}
